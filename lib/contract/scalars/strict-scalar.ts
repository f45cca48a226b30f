import type { GraphQLScalarType } from 'graphql';
import { DEFAULT_MAX_VALUES, holdsMoreValuesThan } from '../json/count-values';
import { quoteLongIntegers } from '../json/long-numbers';
import { decodeBytes, readBytes, writeBytes } from './bytes';
import { formatDay, parseInstant, RFC_3339 } from './instants';
import { formatDollars, parseBigInteger, parseDollars, toDegrees, toNumber } from './numbers';
import { isUrlShaped, MAX_TEXT_LENGTH, TEXT_SHAPES, UNLIMITED_TEXT } from './text-shapes';
import { parseTimestamp } from './timestamps';

/** It throws, or gives undefined, for a bad value. */
export type Coerce = (value: unknown) => unknown;

export interface StrictScalar {
  readonly serialize: Coerce;
  readonly parse: Coerce;
  readonly keepsDigits?: boolean;
}

/**
 * A strict version of a scalar of graphql-scalars. The library reads `5.5` as the `PositiveInt` 5, `"80s"` as the
 * `Port` 80 and `"soon"` as an invalid `Date`. Here a value either keeps its meaning or is refused, in linear time.
 */
export function strictScalar(scalar: GraphQLScalarType): StrictScalar {
  switch (scalar.name) {
    case 'BigInt':
    case 'Long':
      // The fast path serializes every valid value, so whatever reaches `serialize` is invalid.
      return { serialize: () => undefined, parse: parseBigInteger, keepsDigits: true };
    case 'Byte':
      return bytes(scalar);
    case 'Date':
      return {
        serialize: (value) => (value instanceof Date ? formatDay(value) : scalar.serialize(value)),
        parse: ofText((text) => scalar.parseValue(text)),
      };
    case 'DateTime':
    case 'DateTimeISO':
      return symmetric((value) => (value instanceof Date ? scalar.parseValue(value) : dateTime(value)));
    case 'GeoJSON':
      // The library would traverse the value before its size is checked. So `parse` validates the checked copy instead.
      return { serialize: fromJsonText, parse: (value) => scalar.parseValue(fromJsonText(value)) };
    case 'JSON':
    case 'JSONObject':
    case 'Void':
      return { serialize: (value) => scalar.serialize(value), parse: (value) => scalar.parseValue(value) };
    case 'Latitude':
      return symmetric(lengthLimited((value) => toDegrees(value, 90, 'NS')));
    case 'Longitude':
      return symmetric(lengthLimited((value) => toDegrees(value, 180, 'EW')));
    case 'Port':
      return symmetric(numeric(scalar, true));
    case 'RoutingNumber':
      return { ...text(scalar), parse: lengthLimited((value) => scalar.parseValue(value)) };
    case 'Time':
      return time(scalar);
    case 'Timestamp':
      return {
        serialize: lengthLimited((value) => {
          if (typeof value === 'number')
            return Number.isInteger(value) ? new Date(value).getTime() : undefined;
          return (value instanceof Date ? value : parseTimestamp(value))?.getTime();
        }),
        parse: lengthLimited(parseTimestamp),
      };
    case 'TimeZone':
      return symmetric(cachingAccepted(text(scalar).parse));
    case 'URL':
      return { serialize: (value) => url(value instanceof URL ? value.href : value)?.href, parse: url };
    case 'USCurrency':
      return {
        serialize: (value) => (Number.isSafeInteger(value) ? formatDollars(value as number) : undefined),
        parse: ofText(parseDollars),
      };
  }
  if (scalar.extensions.codegenScalarType !== 'number') return text(scalar);
  const parse = numeric(scalar, scalar.name.endsWith('Int'));
  return { serialize: (value) => (typeof value === 'number' ? parse(value) : undefined), parse };
}

function symmetric(coerce: Coerce): StrictScalar {
  return { serialize: coerce, parse: coerce };
}

function lengthLimited(coerce: Coerce): Coerce {
  return (value) => (typeof value === 'string' && value.length > MAX_TEXT_LENGTH ? undefined : coerce(value));
}

function ofText(coerce: (text: string) => unknown, maxLength = MAX_TEXT_LENGTH): Coerce {
  return (value) => (typeof value === 'string' && value.length <= maxLength ? coerce(value) : undefined);
}

function text(scalar: GraphQLScalarType): StrictScalar {
  const fits = TEXT_SHAPES.get(scalar.name) ?? (() => true);
  const maxLength = UNLIMITED_TEXT.has(scalar.name) ? Infinity : MAX_TEXT_LENGTH;
  return {
    serialize: ofText((value) => (fits(value) ? scalar.serialize(value) : undefined), maxLength),
    parse: ofText((value) => (fits(value) ? scalar.parseValue(value) : undefined), maxLength),
  };
}

/** The library only checks the range. */
function numeric(scalar: GraphQLScalarType, isWhole: boolean): Coerce {
  return lengthLimited((value) => {
    const number = toNumber(value, isWhole);
    return number !== undefined && scalar.parseValue(number) === number ? number : undefined;
  });
}

const dateTime = ofText((value) => (RFC_3339.test(value) ? parseInstant(value) : undefined));

/** As in the library, a handler gets the time on today's date. */
function time(scalar: GraphQLScalarType): StrictScalar {
  const parse = ofText((value) => dateTime(`${new Date().toISOString().slice(0, 11)}${value}`));
  return {
    serialize: (value) => (value instanceof Date || parse(value) ? scalar.serialize(value) : undefined),
    parse,
  };
}

function bytes(scalar: GraphQLScalarType): StrictScalar {
  return {
    serialize(value) {
      const given = typeof value === 'string' ? decodeBytes(value) : value;
      return Buffer.isBuffer(given) ? writeBytes(scalar, given) : undefined;
    },
    parse: ofText((value) => readBytes(scalar, value), Infinity),
  };
}

function url(value: unknown): URL | undefined {
  return typeof value === 'string' && isUrlShaped(value) ? new URL(value) : undefined;
}

/** `GeoJSON` may come as the text of its JSON, as PostGIS gives it. */
function fromJsonText(value: unknown): unknown {
  if (typeof value !== 'string') return value;
  if (holdsMoreValuesThan(value, Math.max(DEFAULT_MAX_VALUES, value.length))) return undefined;
  // Parse the original first, since putting numbers in quotes could turn invalid JSON into valid JSON.
  return isJsonObject(value) ? JSON.parse(quoteLongIntegers(value) ?? value) : undefined;
}

function isJsonObject(text: string): boolean {
  return typeof JSON.parse(text) === 'object';
}

const MAX_CACHED = 1000;

/** Caches valid time zones. The library builds two `Intl.DateTimeFormat`s for each, as slow as dozens of events. */
function cachingAccepted(coerce: Coerce): Coerce {
  const accepted = new Set<unknown>();
  return (value) => {
    if (accepted.has(value)) return value;
    if (coerce(value) === undefined) return undefined;
    if (accepted.size === MAX_CACHED) accepted.clear();
    accepted.add(value);
    return value;
  };
}
