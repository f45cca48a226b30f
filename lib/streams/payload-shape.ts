import type { GraphQLOutputType, GraphQLSchema } from 'graphql';
import { planType, type ObjectPlan, type Payload, type Plan } from '../contract';
import { isRecord } from '../util';

/** What the JSON of a payload shows, and reading it by the schema hides. */
export interface PayloadShape {
  /** A type in whose place is something other than an object of that type, which is read as one all the same. */
  malformedType: string | undefined;
  hasUnknownFields: boolean;
  /** A scalar such as `JSON` holds an object, which every reading of the payload would share. */
  hasScalarObjects: boolean;
}

interface Visitor {
  /** `read` is what was made of `json`, if the walk was given a reading. */
  object(type: ObjectPlan, json: unknown, read: unknown): void;
  scalarObject?(): void;
}

const plans = new WeakMap<GraphQLOutputType, Plan>();

export function inspectPayload(schema: GraphQLSchema, type: GraphQLOutputType, data: Payload): PayloadShape {
  const shape: PayloadShape = { malformedType: undefined, hasUnknownFields: false, hasScalarObjects: false };
  walk(planOf(schema, type), data, undefined, {
    scalarObject: () => (shape.hasScalarObjects = true),
    object({ typename, fields }, json) {
      if (!isRecord(json)) return void (shape.malformedType ??= typename);
      if ((json.__typename ?? typename) !== typename) shape.malformedType ??= typename;
      let known = json.__typename === typename ? 1 : 0;
      for (const { wire } of fields) if (Object.hasOwn(json, wire)) known++;
      shape.hasUnknownFields ||= Object.keys(json).length > known;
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
  walk(planOf(schema, type), data, payload, {
    object({ typename, fields }, json, read) {
      for (const { name, wire } of fields) {
        if (Object.hasOwn(json as Payload, wire)) continue;
        Object.defineProperty(read, name, {
          get() {
            onRead(`${typename}.${name}`);
            return null;
          },
          set: (value: unknown) => void Object.defineProperty(read, name, { value, writable: true }),
        });
      }
    },
  });
}

function walk(plan: Plan, json: unknown, read: unknown, visitor: Visitor): void {
  if (json === null) return;
  const { item } = plan;
  if (item) {
    const items = read as unknown[] | undefined;
    if (Array.isArray(json)) json.forEach((value, index) => walk(item, value, items?.[index], visitor));
    return;
  }
  if (!plan.object && !plan.member) return typeof json === 'object' ? visitor.scalarObject?.() : undefined;

  const type = plan.object ?? plan.member!((json as Payload).__typename);
  if (!type) return;
  visitor.object(type, json, read);
  if (!isRecord(json)) return;
  for (const field of type.fields) {
    if (Object.hasOwn(json, field.wire))
      walk(field.plan, json[field.wire], (read as Payload | undefined)?.[field.name], visitor);
  }
}

function planOf(schema: GraphQLSchema, type: GraphQLOutputType): Plan {
  if (!plans.has(type)) plans.set(type, planType(schema, type));
  return plans.get(type)!;
}
