import { skipString } from './skip-string';

// `limits.maxValues` bounds memory. One value stands for 8 bytes of heap: a field or a list item.

export const DEFAULT_MAX_VALUES = 8_000_000;
/** How many values an object or a list counts as, not including its members. */
export const OBJECT_WEIGHT = 8;

/** A list that `JSON.parse` makes has two headers and no spare room. */
const PARSED_LIST_WEIGHT = 6;
/** V8 keeps keys such as "34" in a table of their own, which starts with up to 36 places and stays sparse. */
const FIRST_INDEX_WEIGHT = 36;
const INDEX_WEIGHT = 8;
const INDEX_KEY = /"(?:\d|\\u003\d){1,10}"\s*:/y;

/** The densest JSON is `{"1":{"1":…}}`, with six characters a level. */
const MAX_WEIGHT_PER_CHARACTER = (OBJECT_WEIGHT + FIRST_INDEX_WEIGHT) / 6;
const [QUOTE, COMMA, OPEN_BRACKET, OPEN_BRACE, CLOSE_BRACE] = [0x22, 0x2c, 0x5b, 0x7b, 0x7d];

/** Counts without parsing, since parsing is what would take the memory. Text too short to exceed `limit` is skipped. */
export function holdsMoreValuesThan(text: string, limit: number): boolean {
  if (text.length * MAX_WEIGHT_PER_CHARACTER <= limit) return false;
  let count = 0;
  const outer: boolean[] = [];
  let hasIndex = false;
  for (let at = 0; at < text.length && count <= limit; at++) {
    const code = text.charCodeAt(at);
    if (code === QUOTE) {
      INDEX_KEY.lastIndex = at;
      if (INDEX_KEY.test(text)) {
        count += hasIndex ? INDEX_WEIGHT : FIRST_INDEX_WEIGHT;
        hasIndex = true;
      }
      at = skipString(text, at) - 1;
    } else if (code === COMMA) count++;
    else if (code === OPEN_BRACKET) count += PARSED_LIST_WEIGHT;
    else if (code === OPEN_BRACE) {
      count += OBJECT_WEIGHT;
      outer.push(hasIndex);
      hasIndex = false;
    } else if (code === CLOSE_BRACE) hasIndex = outer.pop() ?? false;
  }
  return count > limit;
}
