/** The first `max` items, and how many more there are, for a message that must stay short. */
export function listFirst(items: readonly string[], max = 10): string {
  return items.slice(0, max).join(', ') + (items.length > max ? ` and ${items.length - max} more` : '');
}
