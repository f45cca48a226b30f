/** AMQP topic matching: `*` is one word, `#` any number of words. */
export function matchesBinding(binding: string, key: string): boolean {
  const words = key.split('.');
  // reached[n]: the binding so far matches the key's first n words.
  let reached = [true, ...words.map(() => false)];
  for (const part of binding.split('.')) {
    const next = [part === '#' && reached[0]!];
    words.forEach((word, n) =>
      next.push(part === '#' ? next[n]! || reached[n + 1]! : reached[n]! && (part === '*' || part === word)),
    );
    reached = next;
  }
  return reached[words.length]!;
}
