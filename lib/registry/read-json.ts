import { isRecord } from '../util';
import { UnreadableError } from './unreadable.error';

/** Checks stored JSON and returns a copy that has only the known keys, in a fixed order. Errors quote no value. */
export type Reader<T> = (value: unknown, path: string) => T;

export const FORMAT = 1;

function reader<T>(expected: string, accepts: (value: unknown) => boolean): Reader<T> {
  return (value, path) => {
    if (accepts(value)) return value as T;
    throw new UnreadableError('damaged', `${path ? `its "${path}"` : 'it'} is not ${expected}`);
  };
}

export const aString = reader<string>('a string', (value) => typeof value === 'string');
export const aBoolean = reader<boolean>('true or false', (value) => typeof value === 'boolean');
export const aCount = reader<number>('a count', (value) => Number.isSafeInteger(value) && Number(value) >= 0);
export const aLabel = reader<string>(
  'a string of 1 to 1024 characters',
  (value) => typeof value === 'string' && value !== '' && value.length <= 1024,
);
export const aName = reader<string>(
  'a GraphQL name or a path of them',
  (value) => typeof value === 'string' && value.length <= 1024 && /^[_A-Za-z][\w.]*$/.test(value),
);
export const aTime = reader<string>(
  'a time',
  (value) => typeof value === 'string' && /^[\d-]{10}T[\d:.]{12}Z$/.test(value) && !isNaN(Date.parse(value)),
);
export const theFormat = reader<typeof FORMAT>(String(FORMAT), (value) => value === FORMAT);
const aList = reader<unknown[]>('a list', Array.isArray);
const anObject = reader<Record<string, unknown>>('an object', isRecord);

export function orNull<T>(read: Reader<T>): Reader<T | null> {
  return (value, path) => (value === null ? null : read(value, path));
}

export function optional<T>(read: Reader<T>): Reader<T | undefined> {
  return (value, path) => (value === undefined ? undefined : read(value, path));
}

export function listOf<T>(read: Reader<T>): Reader<readonly T[]> {
  return (value, path) => aList(value, path).map((item) => read(item, `${path}[]`));
}

export function objectOf<T>(fields: { readonly [K in keyof T]-?: Reader<T[K]> }): Reader<T> {
  const entries = Object.entries<Reader<unknown>>(fields);
  return (value, path) => {
    const given = anObject(value, path);
    const copy: Record<string, unknown> = {};
    for (const [key, read] of entries) {
      const field = read(given[key], path ? `${path}.${key}` : key);
      if (field !== undefined) copy[key] = field;
    }
    return copy as T;
  };
}

export function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    throw new UnreadableError('damaged', 'it is not JSON');
  }
}

export function refuseNewerFormat(value: unknown): void {
  const format = isRecord(value) ? value.format : undefined;
  if (Number.isSafeInteger(format) && Number(format) > FORMAT) {
    const why = `it has format ${Number(format)}, and this version of the package reads format ${FORMAT}`;
    throw new UnreadableError('newer-format', why);
  }
}
