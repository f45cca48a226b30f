import { parseUtc } from './date-time';

/** No valid text of a scalar with a fixed form comes near this, and the library's patterns are slow on long text. */
export const MAX_TEXT_LENGTH = 1024;

/** Scalars without a length limit: their values may be of any length, and are checked in linear time. */
export const UNLIMITED_TEXT: ReadonlySet<string> = new Set(['DID', 'Hexadecimal', 'JWT', 'NonEmptyString']);

const NUMBER = String.raw`\s*-?(?:\d+|\d*\.\d+)`;
const DID_PART = String.raw`[\w.!#$%&'*+/=?^\x60{|}~-]`;
const UUID = String.raw`[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}`;
const HSL = String.raw`${NUMBER}\s*,${NUMBER}%\s*,${NUMBER}%\s*`;

function matches(pattern: string, flags?: string): (text: string) => boolean {
  const expression = new RegExp(`^(?:${pattern})$`, flags);
  return (text) => expression.test(text);
}

const isUuid = matches(String.raw`${UUID}|\{${UUID}\}`, 'i');

/** Checks that run before text is passed to graphql-scalars. */
export const TEXT_SHAPES: ReadonlyMap<string, (text: string) => boolean> = new Map([
  // The library's patterns take up to the fifth power of the length to refuse a value. These take linear time.
  ['DID', matches(`did:${DID_PART}+(?::${DID_PART}*){1,3}`)],
  ['HSL', matches(String.raw`hsl\(${HSL}\)`)],
  ['HSLA', matches(String.raw`hsla\(${HSL},${NUMBER}\s*\)`)],
  ['RGBA', matches(String.raw`rgba\((?:${NUMBER}%?\s*,){3}${NUMBER}\s*\)`)],
  // After an opening brace, the library drops the last character, whatever it is.
  ['GUID', isUuid],
  ['UUID', isUuid],
  // The library lets 30 February through.
  ['LocalDateTime', (text) => parseUtc(`${text.slice(0, 10)}T00:00:00Z`) !== undefined],
]);

/** The URL parser silently drops tabs and line breaks, and takes quadratic time to encode a long host name. */
export function isUrlShaped(text: string): boolean {
  if (/[\t\r\n]/.test(text.trim())) return false;
  const authority = /^[^a-z]*(?:https?|wss?|ftp|file):[/\\]*([^/\\?#]*)/i.exec(text)?.[1] ?? '';
  return authority.length <= MAX_TEXT_LENGTH;
}
