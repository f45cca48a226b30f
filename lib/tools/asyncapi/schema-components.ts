import {
  getNamedType,
  isAbstractType,
  isEnumType,
  isListType,
  isNonNullType,
  isObjectType,
  isScalarType,
  isSpecifiedScalarType,
  type GraphQLNamedType,
  type GraphQLObjectType,
  type GraphQLOutputType,
  type GraphQLSchema,
} from 'graphql';
import { wireName, type Field } from '../../contract';
import { getOrCreate } from '../../util';
import { BUILT_IN_SCALARS, scalarSchema, type JsonSchema } from './scalar-schema';

type Refer = (type: GraphQLNamedType) => JsonSchema;

const reference = (key: string): JsonSchema => ({ $ref: `#/components/schemas/${key}` });

/** The JSON Schemas of named types. Services share one where the type, and all that it reaches, is the same. */
export class SchemaComponents {
  readonly schemas = new Map<string, JsonSchema>();
  private readonly keys = new Map<GraphQLNamedType, string>();
  private readonly variants = new Map<string, { type: GraphQLNamedType; schema: GraphQLSchema }[]>();

  refer(root: GraphQLNamedType, schema: GraphQLSchema): JsonSchema {
    const pending: GraphQLNamedType[] = [];
    const refer: Refer = (type) => {
      if (!this.keys.has(type)) {
        const variants = getOrCreate(this.variants, type.name, () => []);
        let index = variants.findIndex((other) => isSame(type, schema, other.schema));
        if (index < 0) {
          index = variants.push({ type, schema }) - 1;
          pending.push(type);
        }
        this.keys.set(type, index === 0 ? type.name : `${type.name}-${index + 1}`);
      }
      return reference(this.keys.get(type)!);
    };
    const result = refer(root);
    for (const type of pending) this.schemas.set(this.keys.get(type)!, namedSchema(type, schema, refer));
    return result;
  }
}

function isSame(root: GraphQLNamedType, schema: GraphQLSchema, other: GraphQLSchema): boolean {
  const reached = new Set([root]);
  for (const type of reached) {
    const counterpart = other.getType(type.name);
    if (!counterpart) return false;
    const own = namedSchema(type, schema, (inner) => (reached.add(inner), reference(inner.name)));
    const theirs = namedSchema(counterpart, other, (inner) => reference(inner.name));
    if (JSON.stringify(own) !== JSON.stringify(theirs)) return false;
  }
  return true;
}

function namedSchema(type: GraphQLNamedType, schema: GraphQLSchema, refer: Refer): JsonSchema {
  const about = { title: type.name, ...(type.description && { description: type.description }) };
  if (isScalarType(type)) return { ...about, ...scalarSchema(type) };
  if (isEnumType(type)) return { ...about, type: 'string', enum: type.getValues().map(({ name }) => name) };
  if (isObjectType(type)) return { ...about, ...objectSchema(type, refer) };
  const members = (isAbstractType(type) ? schema.getPossibleTypes(type) : []).map((member) => ({
    type: 'object',
    required: ['__typename'],
    properties: { __typename: { type: 'string', const: member.name } },
    allOf: [refer(member)],
  }));
  return { ...about, ...(members.length > 0 ? { oneOf: members } : { not: {} }) };
}

/** Objects stay open, because a publisher may add fields at any time. */
function objectSchema(type: GraphQLObjectType, refer: Refer): JsonSchema {
  const fields = Object.values(type.getFields());
  const required = fields.filter((field) => isNonNullType(field.type)).map(wireName);
  const properties = fields.map((field) => [wireName(field), fieldSchema(field, refer)] as const);
  // Tools take any key `$ref` for a reference, so a field of that name is given as a pattern.
  const clash = properties.find(([key]) => key === '$ref');
  return {
    type: 'object',
    ...(required.length > 0 && { required }),
    properties: Object.fromEntries(properties.filter((property) => property !== clash)),
    ...(clash && { patternProperties: { '^\\$ref$': clash[1] } }),
  };
}

function fieldSchema(field: Field, refer: Refer): JsonSchema {
  const value = valueSchema(field.type, refer);
  const about = aboutField(field);
  // Keywords beside a `$ref` are ignored, so a reference with a description is wrapped in `allOf`.
  return { ...about, ...('$ref' in value && Object.keys(about).length > 0 ? { allOf: [value] } : value) };
}

export function aboutField({ description, deprecationReason }: Field): JsonSchema {
  const isDeprecated = typeof deprecationReason === 'string';
  const text = [description, isDeprecated && `Deprecated: ${deprecationReason}`].filter(Boolean).join('\n\n');
  return { ...(text && { description: text }), ...(isDeprecated && { deprecated: true }) };
}

function valueSchema(type: GraphQLOutputType, refer: Refer): JsonSchema {
  const inner = isNonNullType(type) ? type.ofType : type;
  const named = getNamedType(inner);
  let schema: JsonSchema;
  if (isListType(inner)) schema = { type: 'array', items: valueSchema(inner.ofType, refer) };
  else schema = isSpecifiedScalarType(named) ? BUILT_IN_SCALARS.get(named.name)! : refer(named);
  if (isNonNullType(type)) return schema;
  return '$ref' in schema
    ? { anyOf: [schema, { type: 'null' }] }
    : { ...schema, type: [schema.type, 'null'] };
}
