import {
  isEnumType,
  isListType,
  isScalarType,
  type GraphQLNullableType,
  type GraphQLScalarType,
} from 'graphql';

/** `converts`: every value is accepted, but changes its kind. `fails`: some valid value is refused. */
export type ScalarCompatibility = 'fits' | 'converts' | 'fails';

type JsonKind = 'text' | 'int' | 'integer' | 'number' | 'boolean' | 'object' | 'other';

/** How scalars are sent, where `codegenScalarType` does not say. An `integer` may exceed 32 bits, or be text. */
const JSON_KINDS = new Map<string, JsonKind>(
  Object.entries({
    text: ['String', 'ID', 'DateTime', 'DateTimeISO', 'Date', 'Time', 'URL', 'Byte', 'USCurrency'],
    int: ['Int'],
    integer: ['BigInt', 'Long', 'Port'],
    number: ['Float', 'Timestamp', 'Latitude', 'Longitude'],
    boolean: ['Boolean'],
    object: ['JSONObject'],
  }).flatMap(([kind, names]) => names.map((name): [string, JsonKind] => [name, kind as JsonKind])),
);

/** How each scalar reads each kind of JSON value. A kind that is not listed may be refused. */
const READS = new Map<string, Partial<Record<JsonKind, ScalarCompatibility>>>([
  ['String', { text: 'fits', int: 'converts', integer: 'converts', number: 'converts', boolean: 'converts' }],
  ['ID', { text: 'fits', int: 'converts', integer: 'converts' }],
  ['Int', { boolean: 'converts' }],
  ['Float', { int: 'fits', integer: 'converts', number: 'fits', boolean: 'converts' }],
  ['Boolean', { int: 'converts', number: 'converts' }],
  ['BigInt', { int: 'fits', integer: 'fits' }],
  ['Long', { int: 'fits', integer: 'fits' }],
  ['SafeInt', { int: 'fits' }],
  ['JSONObject', { object: 'fits' }],
]);

const SYNONYMS = [
  ['DateTime', 'DateTimeISO'],
  ['UUID', 'GUID'],
];

/** Whether a consumer's scalar can read the values of the publisher's type. */
export function scalarCompatibility(
  read: GraphQLScalarType,
  written: GraphQLNullableType,
): ScalarCompatibility {
  if (read.name === 'JSON') return 'fits';
  if (isScalarType(written)) {
    const isSynonym = SYNONYMS.some((names) => names.includes(read.name) && names.includes(written.name));
    if (read.name === written.name || isSynonym) return 'fits';
  }
  return READS.get(read.name)?.[jsonKindOf(written)] ?? 'fails';
}

function jsonKindOf(type: GraphQLNullableType): JsonKind {
  if (isEnumType(type)) return 'text';
  if (!isScalarType(type)) return isListType(type) ? 'other' : 'object';
  const hint = type.extensions.codegenScalarType;
  return JSON_KINDS.get(type.name) ?? (hint === 'string' ? 'text' : hint === 'number' ? 'number' : 'other');
}
