/** Sorted by `keyOf`, the same in every locale, and with only the last item of each key. */
export function sortedBy<T>(items: Iterable<T>, keyOf: (item: T) => string): T[] {
  const byKey = new Map([...items].map((item) => [keyOf(item), item]));
  return [...byKey.keys()].sort().map((key) => byKey.get(key)!);
}
