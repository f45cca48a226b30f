/** The length of the longest JSON escape, such as `\u0001`. */
const LONGEST_ESCAPE = 6;

/** With the `u` flag, only a surrogate without its partner matches. */
const ESCAPED = /[^ !#-[\]-\ud7ff\ue000-\u{10ffff}]/gu;
const SHORT_ESCAPES = '"\\\b\f\n\r\t';

/** The length of a string, number, boolean or null as JSON, without quotes. It allocates no escaped string. */
export function leafLength(value: unknown): number {
  if (typeof value !== 'string') return String(value).length;
  let { length } = value;
  ESCAPED.lastIndex = 0;
  while (ESCAPED.test(value)) {
    length += SHORT_ESCAPES.includes(value[ESCAPED.lastIndex - 1]!) ? 1 : LONGEST_ESCAPE - 1;
  }
  return length;
}
