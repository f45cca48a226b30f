import type { GraphQLScalarType } from 'graphql';

// `Byte` is text in base64 or in hex, and some text is valid as both. graphql-scalars takes lower-case hex for base64
// when any group of eight digits starts with a zero, as in 4 of 10 SHA-256 hashes.

const LOWER_HEX = /^[\da-f]*$/;
const UPPER_HEX = /^[\dA-F]*$/;
const BASE64_DIGITS = /^[A-Za-z\d+/]*={0,2}$/;
/** The length of an MD5 hash. The chance that random base64 of this length has only hex digits is 1 in 2^63. */
const HASH_LENGTH = 32;
/** Repetitive bytes often give base64 of only hex digits, but of few different ones: zeros are `AAAA`. */
const HASH_VARIETY = 8;

function isHex(text: string): boolean {
  return text.length % 2 === 0 && (LOWER_HEX.test(text) || UPPER_HEX.test(text));
}

function looksLikeHash(text: string): boolean {
  return text.length >= HASH_LENGTH && isHex(text) && new Set(text).size >= HASH_VARIETY;
}

/** Decodes a publisher's text. Lower-case hex is hex, and upper-case hex is hex only if it cannot be base64. */
export function decodeBytes(text: string): Buffer | undefined {
  const mayBeBase64 = text.length % 4 === 0 && BASE64_DIGITS.test(text);
  if (isHex(text) && (!mayBeBase64 || LOWER_HEX.test(text))) return Buffer.from(text, 'hex');
  return mayBeBase64 && !looksLikeHash(text) ? Buffer.from(text, 'base64') : undefined;
}

/**
 * Decodes received text. Text that is valid as both hex and base64 is read as graphql-scalars reads it, since
 * publishers write only what it reads back. But text that looks like a hash is refused if it would be read as base64.
 */
export function readBytes(scalar: GraphQLScalarType, text: string): Buffer | undefined {
  if (text.length % 4 !== 0 || !LOWER_HEX.test(text)) return decodeBytes(text);
  const bytes = scalar.parseValue(text) as Buffer;
  return bytes.length * 2 === text.length || !looksLikeHash(text) ? bytes : undefined;
}

/** Picks the encoding that both `readBytes` and the parser of graphql-scalars decode to the same bytes. */
export function writeBytes(scalar: GraphQLScalarType, bytes: Buffer): string | undefined {
  const readsBack = (text: string): boolean =>
    bytes.equals(scalar.parseValue(text) as Buffer) && readBytes(scalar, text)?.equals(bytes) === true;
  const base64 = bytes.toString('base64');
  return readsBack(base64) ? base64 : [bytes.toString('hex')].find(readsBack);
}
