import { isExact } from './is-exact';
import { skipString } from './skip-string';

// `JSON.parse` rounds each number to a double, and before Node 21 it does not expose the number's text. So JSON with
// such a number is parsed again with the number in quotes. To save memory, callers drop the first result before that.

/** A double holds any 15 digits exactly, so only a longer number or one with a huge exponent can be changed. */
export const LONG_NUMBER = /\d[\d.]{15}|\d[eE][+-]?\d{3}/;
const NUMBER = /[\d.eE+-]+/y;
const [QUOTE, MINUS, ZERO, NINE] = [0x22, 0x2d, 0x30, 0x39];

/** Whether a parsed number is so large that parsing may have changed its digits. */
export function isBeyondSafe(value: number): boolean {
  return value > Number.MAX_SAFE_INTEGER || value < Number.MIN_SAFE_INTEGER;
}

/** The JSON number that starts at an offset, if one does. */
export function numberAt(text: string, at: number): string | undefined {
  const code = text.charCodeAt(at);
  if (code !== MINUS && (code < ZERO || code > NINE)) return undefined;
  NUMBER.lastIndex = at;
  return NUMBER.exec(text)![0];
}

/** Whether a double would change a JSON number. */
export function isChanged(literal: string): boolean {
  return LONG_NUMBER.test(literal) && (isChangedInteger(literal) || !isExact(literal));
}

/** From 1e21 on, even an integer that a double holds exactly is printed with an exponent. */
function isChangedInteger(literal: string): boolean {
  return !/[.eE]/.test(literal) && String(Number(literal)) !== literal;
}

/**
 * Valid JSON, with quotes around each integer whose digits a double would change, and each number that would be
 * infinite. Undefined if it has none. What `JSON.stringify` writes never has one.
 */
export function quoteLongIntegers(text: string): string | undefined {
  if (!LONG_NUMBER.test(text)) return undefined;
  const pieces: string[] = [];
  let copied = 0;
  for (let at = 0; at < text.length;) {
    const literal = numberAt(text, at);
    if (literal === undefined) {
      at = text.charCodeAt(at) === QUOTE ? skipString(text, at) : at + 1;
      continue;
    }
    if (LONG_NUMBER.test(literal) && (isChangedInteger(literal) || !Number.isFinite(Number(literal)))) {
      pieces.push(text.slice(copied, at), literal);
      copied = at + literal.length;
    }
    at += literal.length;
  }
  if (pieces.length === 0) return undefined;
  pieces.push(text.slice(copied));
  return pieces.join('"');
}
