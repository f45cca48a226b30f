import type { GraphQLScalarType } from 'graphql';

// `Byte` is text in base64 or in hex, and some text is valid as both. graphql-scalars takes lower-case hex for base64
// when any group of eight digits starts with a zero, as in 4 of 10 SHA-256 hashes.

const LOWER_HEX = /^[\da-f]*$/;
const UPPER_HEX = /^[\dA-F]*$/;
const BASE64_DIGITS = /^[A-Za-z\d+/]*={0,2}$/;
/** The length of an MD5 hash. Random bytes give base64 this long of hex digits alone once in 2^63 times. */
const HASH_LENGTH = 32;
/** Regular bytes do so more often, but with few different digits: zeros are `AAAA`. */
const HASH_VARIETY = 8;

function isHex(text: string): boolean {
  return text.length % 2 === 0 && (LOWER_HEX.test(text) || UPPER_HEX.test(text));
}

function looksLikeHash(text: string): boolean {
  return text.length >= HASH_LENGTH && isHex(text) && new Set(text).size >= HASH_VARIETY;
}

/** What a publisher gives. Pairs of lower-case hex digits are hex, and upper-case ones if they cannot be base64. */
export function decodeBytes(text: string): Buffer | undefined {
  const mayBeBase64 = text.length % 4 === 0 && BASE64_DIGITS.test(text);
  if (isHex(text) && (!mayBeBase64 || LOWER_HEX.test(text))) return Buffer.from(text, 'hex');
  return mayBeBase64 && !looksLikeHash(text) ? Buffer.from(text, 'base64') : undefined;
}

/**
 * Publishers write only what the library reads back, so text that is valid as both is read as the library reads it, or
 * not at all. It is refused where the library would take a hash for base64.
 */
export function readBytes(scalar: GraphQLScalarType, text: string): Buffer | undefined {
  if (text.length % 4 !== 0 || !LOWER_HEX.test(text)) return decodeBytes(text);
  const bytes = scalar.parseValue(text) as Buffer;
  return bytes.length * 2 === text.length || !looksLikeHash(text) ? bytes : undefined;
}

/** Takes the encoding that is read back right both here and by a consumer that uses the library's own parser. */
export function writeBytes(scalar: GraphQLScalarType, bytes: Buffer): string | undefined {
  const readsBack = (text: string): boolean =>
    bytes.equals(scalar.parseValue(text) as Buffer) && readBytes(scalar, text)?.equals(bytes) === true;
  const base64 = bytes.toString('base64');
  return readsBack(base64) ? base64 : [bytes.toString('hex')].find(readsBack);
}
