import type { GraphQLScalarType } from 'graphql';

// `Byte` is text in base64 or in hex, and some text is valid as both. graphql-scalars takes lower-case hex for base64
// when any group of eight digits starts with a zero, as in 4 of 10 SHA-256 hashes.

const HEX_DIGITS = /^[\da-f]*$/;
const BASE64_DIGITS = /^[A-Za-z\d+/]*={0,2}$/;
/** From this length on, the chance that base64 holds only hex digits is below one in four billion. */
const SURELY_HEX = 16;

/** Pairs of lower-case hex digits are hex, and anything else must be base64. */
export function decodeBytes(text: string): Buffer | undefined {
  if (text.length % 2 === 0 && HEX_DIGITS.test(text)) return Buffer.from(text, 'hex');
  return text.length % 4 === 0 && BASE64_DIGITS.test(text) ? Buffer.from(text, 'base64') : undefined;
}

/** Short base64 may look like hex by chance. Publishers write it wherever the library reads it back, so it decides. */
export function readBytes(scalar: GraphQLScalarType, text: string): Buffer | undefined {
  const mayBeEither = text.length < SURELY_HEX && text.length % 4 === 0 && HEX_DIGITS.test(text);
  return mayBeEither ? (scalar.parseValue(text) as Buffer) : decodeBytes(text);
}

/** Takes the encoding that is read back right both here and by a consumer that uses the library's own parser. */
export function writeBytes(scalar: GraphQLScalarType, bytes: Buffer): string | undefined {
  const readsBack = (text: string): boolean =>
    bytes.equals(scalar.parseValue(text) as Buffer) && readBytes(scalar, text)?.equals(bytes) === true;
  const base64 = bytes.toString('base64');
  return readsBack(base64) ? base64 : [bytes.toString('hex')].find(readsBack);
}
