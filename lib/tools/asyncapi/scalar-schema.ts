import type { GraphQLScalarType } from 'graphql';
import { implementationOf, isLibraryScalar } from '../../contract';

export type JsonSchema = Readonly<Record<string, unknown>>;

const text = (format: string): JsonSchema => ({ type: 'string', format });
const BIG_INTEGER = { type: ['integer', 'string'], pattern: '^-?\\d+$' };

export const BUILT_IN_SCALARS: ReadonlyMap<string, JsonSchema> = new Map([
  ['String', { type: 'string' }],
  ['ID', { type: 'string' }],
  ['Boolean', { type: 'boolean' }],
  ['Int', { type: 'integer', format: 'int32' }],
  ['Float', { type: 'number' }],
]);

/** The wire forms. The JSON Schemas that graphql-scalars ships differ from them for several scalars, so are not used. */
const LIBRARY_SCALARS: ReadonlyMap<string, JsonSchema> = new Map([
  ['BigInt', BIG_INTEGER],
  ['Long', BIG_INTEGER],
  ['Byte', { type: 'string' }],
  ['CountryName', { type: 'string' }],
  ['Date', text('date')],
  ['DateTime', text('date-time')],
  ['DateTimeISO', text('date-time')],
  ['EmailAddress', text('email')],
  ['GUID', text('uuid')],
  ['GeoJSON', { type: 'object' }],
  ['JSONObject', { type: 'object' }],
  ['Latitude', { type: 'number', minimum: -90, maximum: 90 }],
  ['LocalDate', text('date')],
  ['LocalDateTime', { type: 'string' }],
  ['Longitude', { type: 'number', minimum: -180, maximum: 180 }],
  ['Port', { type: 'integer', minimum: 0, maximum: 65_535 }],
  ['Time', text('time')],
  ['Timestamp', { type: 'integer' }],
  ['URL', text('uri')],
  ['UUID', text('uuid')],
]);

/** An app's own scalar may be any JSON. */
export function scalarSchema(type: GraphQLScalarType): JsonSchema {
  const scalar = implementationOf(type);
  if (!isLibraryScalar(scalar)) return {};
  const known = LIBRARY_SCALARS.get(type.name);
  if (known) return known;
  const kind = scalar.extensions.codegenScalarType;
  if (kind === 'number') return { type: type.name.endsWith('Int') ? 'integer' : 'number' };
  return kind === 'string' ? { type: 'string' } : {};
}
