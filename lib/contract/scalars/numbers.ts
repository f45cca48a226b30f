/** Turning digits into a `bigint` and back takes more than linear time. */
const MAX_DIGITS = 10_000;
const TOO_MANY_DIGITS = 10n ** BigInt(MAX_DIGITS);

const INTEGER = /^(?:0|-?[1-9]\d*)$/;
const WHOLE = /^[+-]?\d+(?:\.0*)?$/;
const DECIMAL = /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/i;
const DOLLARS =
  /^([+-]\$|\$\s*[+-]?|[+-])?(\d{1,3}(?:,\d{3})+|\d+|(?=\.\d))(?:\.(?:(\d\d?)0*)?)?\s*(?:\$|USD)?$/i;
const SEXAGESIMAL = /^(\d{1,3})°\s*(\d{1,3}(?:\.\d+)?)['′]\s*(?:(\d{1,3}(?:\.\d+)?)["″]\s*)?([NSEW]?)$/;

/** Whether a value is a `bigint` or its decimal text, of no more digits than the limit. */
export function isBigInteger(value: unknown): value is bigint | string {
  if (typeof value === 'bigint') return value < TOO_MANY_DIGITS && value > -TOO_MANY_DIGITS;
  if (typeof value !== 'string') return false;
  return value.length <= MAX_DIGITS + (value.startsWith('-') ? 1 : 0) && INTEGER.test(value);
}

/** As in graphql-scalars, a safe integer is a number unless the app has defined `BigInt.prototype.toJSON`. */
export function parseBigInteger(value: unknown): bigint | number | undefined {
  const given = Number.isInteger(value) ? printedDigits(value as number) : value;
  if (!isBigInteger(given)) return undefined;
  const isNumber = Number.isSafeInteger(Number(given)) && !('toJSON' in BigInt.prototype);
  return isNumber ? Number(given) : BigInt(given);
}

/** The digits that the sender meant. For 1e23 they are a one and 23 zeros, unlike those of `BigInt(1e23)`. */
function printedDigits(value: number): string {
  const [mantissa, exponent] = String(value).split('e+') as [string, string?];
  if (exponent === undefined) return mantissa;
  const [whole, fraction = ''] = mantissa.split('.');
  return whole + fraction.padEnd(Number(exponent), '0');
}

/** A number, or text that is a decimal number from start to end. */
export function toNumber(value: unknown, isWhole: boolean): number | undefined {
  const isNumeric = typeof value === 'string' && (isWhole ? WHOLE : DECIMAL).test(value.trim());
  const number = isNumeric ? Number(value) : value;
  return (isWhole ? Number.isSafeInteger(number) : Number.isFinite(number)) ? (number as number) : undefined;
}

/** Degrees as a decimal, which is not rounded, or with minutes and seconds in one of `hemispheres`. */
export function toDegrees(value: unknown, most: number, hemispheres: 'NS' | 'EW'): number | undefined {
  const degrees = toNumber(value, false) ?? fromSexagesimal(value, hemispheres);
  return degrees !== undefined && Math.abs(degrees) <= most ? degrees : undefined;
}

function fromSexagesimal(value: unknown, hemispheres: string): number | undefined {
  const match = typeof value === 'string' && SEXAGESIMAL.exec(value);
  if (!match) return undefined;
  const [, whole, minutes, seconds = 0, side = ''] = match;
  if (Number(minutes) >= 60 || Number(seconds) >= 60 || !hemispheres.includes(side)) return undefined;
  const degrees = Number((Number(whole) + Number(minutes) / 60 + Number(seconds) / 3600).toFixed(8));
  return side === 'S' || side === 'W' ? -degrees : degrees;
}

/** graphql-scalars stops parsing at a second comma, so amounts from a million dollars on are written without commas. */
export function formatDollars(cents: number): string {
  const digits = String(Math.abs(cents)).padStart(3, '0');
  const dollars = digits.slice(0, -2).replace(/^(\d{1,3})(\d{3})$/, '$1,$2');
  return `${cents < 0 ? '-' : ''}$${dollars}.${digits.slice(-2)}`;
}

/** The cents are put together from the digits, since 19.99 * 100 is not 1999. */
export function parseDollars(text: string): number | undefined {
  const match = DOLLARS.exec(text.trim());
  if (!match) return undefined;
  const [, sign = '', dollars = '', fraction = ''] = match;
  const cents = Number(dollars.replaceAll(',', '') + fraction.padEnd(2, '0'));
  if (!Number.isSafeInteger(cents)) return undefined;
  return sign.includes('-') ? 0 - cents : cents;
}
