import { skipString } from './skip-string';

// `limits.maxValues` bounds memory. One value stands for 8 bytes of heap: a field or a list item.

export const DEFAULT_MAX_VALUES = 8_000_000;
/** What an object or a list counts for, beside its members. */
export const OBJECT_WEIGHT = 8;

/** Nested lists are the densest JSON: each takes two characters and is one member of the next. */
const MOST_PER_CHARACTER = (OBJECT_WEIGHT + 1) / 2;
const [QUOTE, COMMA, OPEN_BRACKET, OPEN_BRACE] = [0x22, 0x2c, 0x5b, 0x7b];

/** Tells without parsing, which is what would take the memory. A text too short to hold that many is not read. */
export function holdsMoreValuesThan(text: string, limit: number): boolean {
  if (text.length * MOST_PER_CHARACTER <= limit) return false;
  let count = 0;
  for (let at = 0; at < text.length && count <= limit; at++) {
    const code = text.charCodeAt(at);
    if (code === QUOTE) at = skipString(text, at) - 1;
    else if (code === COMMA) count++;
    else if (code === OPEN_BRACE || code === OPEN_BRACKET) count += OBJECT_WEIGHT;
  }
  return count > limit;
}
