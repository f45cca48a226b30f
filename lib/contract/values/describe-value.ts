import type { Plan } from './plan';

/** Built-in classes whose content lies outside their properties, so that reading them as objects would lose it. */
const OPAQUE =
  /^(Date|Map|Set|WeakMap|WeakSet|Promise|RegExp|String|Number|Boolean|BigInt|Symbol|\w*Array(Buffer)?|DataView|Generator)$/;

/** Whether a value can stand for an object type: a plain object or an instance of the user's own class. */
export function isObjectValue(value: unknown): value is Record<string, unknown> {
  if (typeof value !== 'object' || value === null) return false;
  return value.constructor === Object || !OPAQUE.test(tagOf(value));
}

/** Whether a value looks like a long JSON integer that the parser has kept as text to preserve its digits. */
export function isLongInteger(value: unknown): value is string {
  return typeof value === 'string' && value.length >= 16 && /^-?[1-9]\d*$/.test(value);
}

/** The kind of a value, never its content. */
export function describeValue(value: unknown): string {
  if (value === undefined) return 'nothing';
  if (value === null) return 'null';
  if (typeof value === 'number' && !Number.isFinite(value)) return 'a number that is not finite';
  if (typeof value !== 'object') return `a ${typeof value}`;
  if (Array.isArray(value)) return 'a list';
  if (isObjectValue(value)) return 'an object';
  const tag = tagOf(value);
  if (tag === 'Date' && Number.isNaN(Number(value))) return 'an invalid Date';
  return /^[AI]/.test(tag)
    ? `an ${tag}`
    : `a ${tag}${/^(String|Number|Boolean)$/.test(tag) ? ' object' : ''}`;
}

/** Why a value does not fit its type. */
export function describeMismatch({ kind, label }: Plan, value: unknown): string {
  let found = describeValue(value);
  if (found === 'a number' && (kind === 'Int' || kind === 'ID')) {
    const tooLarge = kind === 'Int' ? 'an integer beyond 32 bits' : 'an integer too large to be exact';
    found = Number.isInteger(value) ? tooLarge : 'a fraction';
  } else if (kind === 'Int' && isLongInteger(value)) {
    found = 'an integer beyond 32 bits';
  } else if (found === 'a string' && kind === 'enum') {
    found = 'a string that is none of its values';
  } else if (kind === 'scalar' && value !== null && value !== undefined) {
    found += ' that it does not accept';
  }
  return `Expected ${label}, found ${found}.`;
}

export function describeUnknownMember({ label }: Plan, typename: unknown): string {
  const found = typeof typename === 'string' ? 'another name' : describeValue(typename);
  return `Expected "__typename" to name a member of ${label.replace('!', '')}, found ${found}.`;
}

function tagOf(value: object): string {
  return Object.prototype.toString.call(value).slice(8, -1);
}
