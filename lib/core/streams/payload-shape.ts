import {
  getNullableType,
  isAbstractType,
  isLeafType,
  isListType,
  isObjectType,
  type GraphQLObjectType,
  type GraphQLOutputType,
  type GraphQLSchema,
} from 'graphql';
import { wireName, type Payload } from '../../contract';
import { isRecord } from '../options/rules';

/** What the JSON of a payload shows, and reading it by the schema hides. */
export interface PayloadShape {
  /** A type in whose place is something other than an object, which is read as an object of nulls. */
  malformedType: string | undefined;
  hasUnknownFields: boolean;
  /** A scalar such as `JSON` holds an object, which every reading of the payload would share. */
  hasScalarObjects: boolean;
}

interface Field {
  readonly name: string;
  readonly type: GraphQLOutputType;
}

interface Visitor {
  /** `read` is what was made of `json`, if the walk was given a reading. */
  object(type: GraphQLObjectType, json: unknown, read: unknown): void;
  scalarObject?(): void;
}

const fieldsByType = new WeakMap<GraphQLObjectType, ReadonlyMap<string, Field>>();

export function inspectPayload(schema: GraphQLSchema, type: GraphQLOutputType, data: Payload): PayloadShape {
  const shape: PayloadShape = { malformedType: undefined, hasUnknownFields: false, hasScalarObjects: false };
  walk(schema, type, data, undefined, {
    scalarObject: () => (shape.hasScalarObjects = true),
    object(objectType, json) {
      if (!isRecord(json)) return void (shape.malformedType ??= objectType.name);
      const known = fieldsByJsonKey(objectType);
      shape.hasUnknownFields ||= Object.keys(json).some((key) =>
        key === '__typename' ? json[key] !== objectType.name : !known.has(key),
      );
    },
  });
  return shape;
}

/** Makes `payload`, a reading of all of `data`, report each use of a field that is null because `data` lacks it. */
export function watchAbsentFields(
  schema: GraphQLSchema,
  type: GraphQLOutputType,
  data: Payload,
  payload: Payload,
  onRead: (coordinate: string) => void,
): void {
  walk(schema, type, data, payload, {
    object(objectType, json, read) {
      for (const [key, { name }] of fieldsByJsonKey(objectType)) {
        if (Object.hasOwn(json as Payload, key)) continue;
        Object.defineProperty(read, name, {
          get() {
            onRead(`${objectType.name}.${name}`);
            return null;
          },
          set: (value: unknown) => void Object.defineProperty(read, name, { value, writable: true }),
        });
      }
    },
  });
}

function walk(
  schema: GraphQLSchema,
  outputType: GraphQLOutputType,
  json: unknown,
  read: unknown,
  visitor: Visitor,
): void {
  if (json === null) return;
  const type = getNullableType(outputType);
  if (isListType(type)) {
    if (!Array.isArray(json)) return;
    const items = read as unknown[] | undefined;
    return json.forEach((item, index) => walk(schema, type.ofType, item, items?.[index], visitor));
  }
  if (isLeafType(type)) return typeof json === 'object' ? visitor.scalarObject?.() : undefined;

  const { __typename: typename } = json as Payload;
  const objectType = isAbstractType(type) && typeof typename === 'string' ? schema.getType(typename) : type;
  if (!isObjectType(objectType)) return;
  visitor.object(objectType, json, read);
  if (!isRecord(json)) return;
  for (const [key, field] of fieldsByJsonKey(objectType)) {
    if (Object.hasOwn(json, key))
      walk(schema, field.type, json[key], (read as Payload | undefined)?.[field.name], visitor);
  }
}

function fieldsByJsonKey(type: GraphQLObjectType): ReadonlyMap<string, Field> {
  if (!fieldsByType.has(type))
    fieldsByType.set(type, new Map(Object.values(type.getFields()).map((field) => [wireName(field), field])));
  return fieldsByType.get(type)!;
}
