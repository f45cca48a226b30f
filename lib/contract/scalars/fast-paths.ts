import { formatUtc, parseUtc } from './date-time';
import { isBigInteger } from './numbers';

/** Gives exactly what graphql-scalars would, or undefined to leave the value to it. */
export type FastPath = (value: unknown) => unknown;

export interface FastPaths {
  readonly write: FastPath;
  readonly read: FastPath;
}

/** Spelled out digit by digit, the expression runs twice as fast as with counts like `{8}`. */
const UUID = new RegExp(`^${[8, 4, 4, 4, 12].map((digits) => '[0-9a-fA-F]'.repeat(digits)).join('-')}$`);
const EMAIL_ADDRESS = /^[\w.+-]+@[a-zA-Z\d]+(?:-+[a-zA-Z\d]+)*(?:\.[a-zA-Z\d]+(?:-+[a-zA-Z\d]+)*)*$/;
/** An address this short cannot have a label beyond the limit of 63 characters. */
const SHORT_ADDRESS = 65;

function uuid(value: unknown): unknown {
  return typeof value === 'string' && UUID.test(value) ? value : undefined;
}

function emailAddress(value: unknown): unknown {
  const isShort = typeof value === 'string' && value.length <= SHORT_ADDRESS;
  return isShort && EMAIL_ADDRESS.test(value) ? value : undefined;
}

const dateTime: FastPaths = {
  write(value) {
    if (value instanceof Date) return formatUtc(value.getTime());
    if (typeof value !== 'string') return undefined;
    const time = parseUtc(value);
    if (time === undefined) return undefined;
    return value.length === 24 ? value : formatUtc(time);
  },
  read(value) {
    const time = typeof value === 'string' ? parseUtc(value) : undefined;
    return time === undefined ? undefined : new Date(time);
  },
};

/** These paths also avoid the warning about `BigInt.prototype.toJSON` that graphql-scalars prints. */
const bigInt: FastPaths = {
  write(value) {
    if (Number.isSafeInteger(value)) return value;
    if (!isBigInteger(value)) return undefined;
    return Number.isSafeInteger(Number(value)) ? Number(value) : String(value);
  },
  read(value) {
    return Number.isSafeInteger(value) && !('toJSON' in BigInt.prototype) ? value : undefined;
  },
};

export const FAST_PATHS: ReadonlyMap<string, FastPaths> = new Map([
  ['DateTime', dateTime],
  ['DateTimeISO', dateTime],
  ['UUID', { write: uuid, read: uuid }],
  ['EmailAddress', { write: emailAddress, read: emailAddress }],
  ['BigInt', bigInt],
  ['Long', bigInt],
]);
