/** The longest that a character is written: `\u0001`. */
const LONGEST_ESCAPE = 6;

/** With the `u` flag, only a surrogate without its partner matches. */
const ESCAPED = /[^ !#-[\]-\ud7ff\ue000-\u{10ffff}]/gu;
const SHORT_ESCAPES = '"\\\b\f\n\r\t';

/** How many characters a string, number, boolean or null takes in JSON, without quotes. It does not write a string. */
export function leafLength(value: unknown): number {
  if (typeof value !== 'string') return String(value).length;
  let { length } = value;
  ESCAPED.lastIndex = 0;
  while (ESCAPED.test(value)) {
    length += SHORT_ESCAPES.includes(value[ESCAPED.lastIndex - 1]!) ? 1 : LONGEST_ESCAPE - 1;
  }
  return length;
}
