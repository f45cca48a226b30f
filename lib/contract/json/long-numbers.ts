import { isExact } from './is-exact';
import { skipString } from './skip-string';

// `JSON.parse` rounds each number to a double, and before Node 21 it does not show the number's text. So a text that
// holds such a number is parsed again with the number in quotes.

/** A double keeps any 15 digits, so a number that it changes has more, or a huge exponent. */
const LONG_NUMBER = /\d[\d.]{15}|\d[eE][+-]?\d{3}/;
const NUMBER = /[\d.eE+-]+/y;
const [QUOTE, MINUS, ZERO, NINE] = [0x22, 0x2d, 0x30, 0x39];

/** Whether a parsed number may have been an integer with other digits. */
export function isBeyondSafe(value: number): boolean {
  return value > Number.MAX_SAFE_INTEGER || value < Number.MIN_SAFE_INTEGER;
}

/**
 * Valid JSON, parsed with the text of each integer whose digits a double would change, and of each number that would
 * be infinite. Undefined if it has none. What `JSON.stringify` writes never has one.
 */
export function parseKeepingIntegers(text: string): unknown {
  return parseQuoting(text, (literal) => isChangedInteger(literal) || !Number.isFinite(Number(literal)));
}

/** Valid JSON, parsed with the text of every number that a double would change. Undefined if it has none. */
export function parseKeepingDigits(text: string): unknown {
  return parseQuoting(text, (literal) => isChangedInteger(literal) || !isExact(literal));
}

/** From 1e21 on, even an integer that a double holds exactly is printed with an exponent. */
function isChangedInteger(literal: string): boolean {
  return !/[.eE]/.test(literal) && String(Number(literal)) !== literal;
}

function parseQuoting(text: string, keepsText: (literal: string) => boolean): unknown {
  if (!LONG_NUMBER.test(text)) return undefined;
  const pieces: string[] = [];
  let copied = 0;
  for (let at = 0; at < text.length;) {
    const code = text.charCodeAt(at);
    if (code === QUOTE) at = skipString(text, at);
    else if (code !== MINUS && (code < ZERO || code > NINE)) at++;
    else {
      NUMBER.lastIndex = at;
      const [literal] = NUMBER.exec(text)!;
      if (LONG_NUMBER.test(literal) && keepsText(literal)) {
        pieces.push(text.slice(copied, at), literal);
        copied = at + literal.length;
      }
      at += literal.length;
    }
  }
  if (pieces.length === 0) return undefined;
  pieces.push(text.slice(copied));
  return JSON.parse(pieces.join('"'));
}
