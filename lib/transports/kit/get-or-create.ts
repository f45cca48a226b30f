export function getOrCreate<K, V>(map: Map<K, V> | WeakMap<K & object, V>, key: K, create: () => V): V {
  const entries = map as Map<K, V>;
  if (!entries.has(key)) entries.set(key, create());
  return entries.get(key)!;
}
