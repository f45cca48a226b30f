import { isScalarType, type GraphQLSchema } from 'graphql';
import { libraryScalar } from '../../contract';
import type { EventbusCodegenConfig } from './config.interface';

/** `Sent` is what a publish accepts, `Received` what a handler gets. Each is a namespace of the generated file. */
export type Side = 'Sent' | 'Received';
export type ScalarTypes = Readonly<Record<Side, Readonly<Record<string, string>>>>;

type Pair = readonly [sent: string, received: string];

const DATE: Pair = ['Date | string', 'Date'];
const LARGE: Pair = ['bigint | number | string', 'bigint | number'];
const NUMERIC: Pair = ['number | string', 'number'];
const OBJECT: Pair = ['object', 'Record<string, unknown>'];

/** Every other scalar of graphql-scalars is a number or a string on both sides. */
const KNOWN = new Map(
  Object.entries<Pair>({
    ID: ['string | number', 'string'],
    String: ['string', 'string'],
    Int: ['number', 'number'],
    Float: ['number', 'number'],
    Boolean: ['boolean', 'boolean'],
    BigInt: LARGE,
    Byte: ['Buffer | string', 'Buffer'],
    Date: DATE,
    DateTime: DATE,
    DateTimeISO: DATE,
    GeoJSON: OBJECT,
    JSON: ['unknown', 'unknown'],
    JSONObject: OBJECT,
    Latitude: NUMERIC,
    Long: LARGE,
    Longitude: NUMERIC,
    Port: NUMERIC,
    Time: DATE,
    Timestamp: ['Date | number | string', 'Date'],
    URL: ['URL | string', 'URL'],
    USCurrency: ['number', 'number'],
    Void: ['void', 'null'],
  }),
);

export function scalarTypes(
  schema: GraphQLSchema,
  configured: EventbusCodegenConfig['scalars'] = {},
): ScalarTypes {
  const pairOf = (name: string): Pair => {
    const own = Object.hasOwn(configured, name) ? configured[name] : undefined;
    if (own === undefined) return KNOWN.get(name) ?? plainPair(name);
    const { input, output } = typeof own === 'string' ? { input: own, output: own } : own;
    return [inlineImport(input), inlineImport(output)];
  };
  const custom = Object.values(schema.getTypeMap()).filter((type) => isScalarType(type));
  const names = ['ID', 'String', 'Int', 'Float', 'Boolean', ...custom.map(({ name }) => name)];
  const side = (index: 0 | 1) => Object.fromEntries(names.map((name) => [name, pairOf(name)[index]]));
  return { Sent: side(0), Received: side(1) };
}

function plainPair(name: string): Pair {
  const scalar = libraryScalar(name);
  const type = !scalar ? 'unknown' : scalar.extensions.codegenScalarType === 'number' ? 'number' : 'string';
  return [type, type];
}

/** Turns `./module#Name` into an inline import type. That adds no name to the file, so no name can conflict. */
function inlineImport(type: string): string {
  const [, module, name] = /^([^'"`#]+)#(.+?)(?: as \w+)?$/.exec(type) ?? [];
  return module && name ? `import(${JSON.stringify(module)}).${name.replaceAll('#', '.')}` : type;
}
