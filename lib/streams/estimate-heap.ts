/** Roughly the bytes of heap that a JSON value takes, erring on the high side. */
export function estimateHeap(value: unknown): number {
  if (typeof value === 'string') return 24 + 2 * value.length;
  if (typeof value !== 'object' || value === null) return 16;
  let bytes = 64;
  if (Array.isArray(value)) for (const item of value) bytes += 8 + estimateHeap(item);
  else if (value instanceof Map)
    for (const [key, item] of value) bytes += 128 + estimateHeap(key) + estimateHeap(item);
  else for (const key in value) bytes += 48 + 2 * key.length + estimateHeap(value[key as keyof object]);
  return bytes;
}
