import { isDeepStrictEqual } from 'node:util';
import { isRecord, setOwn, suggest } from '../../util';
import { planType, type Issue, type ObjectPlan, type Plan } from '../../contract';
import type { KnownEvent } from './contracts';

type Path = Issue['path'];

/** Turns wire names into field names, and parses custom scalars. Absent fields stay absent. */
export function decodePayload({ contract, event }: KnownEvent, wire: unknown): unknown {
  return decode(planType(contract.schema, event.field.type), wire);
}

/**
 * Where a message's payload first differs from `expected`, or undefined when it matches. Values are compared as they
 * travel, so a Date equals its ISO text, the ID 5 equals "5", and null equals a field that was left out.
 */
export function findMismatch(
  { contract, event }: KnownEvent,
  wire: unknown,
  expected: unknown,
): Path | undefined {
  return compare(planType(contract.schema, event.field.type), wire, expected, []);
}

function decode(plan: Plan, wire: unknown): unknown {
  if (wire === null) return null;
  if (plan.codec) return plan.codec.fastRead?.(wire) ?? plan.codec.parse(wire) ?? wire;
  if (plan.item && Array.isArray(wire)) return wire.map((item: unknown) => decode(plan.item!, item));
  const object = objectOf(plan, wire);
  if (!object || !isRecord(wire)) return wire;
  const result: Record<string, unknown> = plan.object ? {} : { __typename: object.typename };
  for (const field of object.fields) {
    if (Object.hasOwn(wire, field.wire)) setOwn(result, field.name, decode(field.plan, wire[field.wire]));
  }
  return result;
}

function compare(plan: Plan, wire: unknown, expected: unknown, path: Path): Path | undefined {
  if (expected === undefined) return undefined;
  if (expected === null || wire === null) return expected === wire ? undefined : path;
  if (plan.item) {
    if (!Array.isArray(wire) || !Array.isArray(expected) || wire.length !== expected.length) return path;
    return first(expected.keys(), (index) =>
      compare(plan.item!, wire[index], expected[index], [...path, index]),
    );
  }
  if (!plan.object && !plan.member) return isDeepStrictEqual(wire, toWire(plan, expected)) ? undefined : path;

  const object = objectOf(plan, wire);
  if (!object || !isRecord(wire) || !isRecord(expected)) return path;
  const unknown = Object.keys(expected).find(
    (name) => name !== '__typename' && !object.fieldsByName.has(name),
  );
  // In a union or an interface, it may be another member's field.
  if (unknown !== undefined && plan.object) {
    const hint = suggest(unknown, object.fieldsByName.keys());
    throw new TypeError(`waitFor: ${object.typename} has no field "${unknown}".${hint}`);
  }
  return first(Object.keys(expected), (name) => {
    const field = object.fieldsByName.get(name);
    if (!field)
      return name === '__typename' && expected[name] === object.typename ? undefined : [...path, name];
    const actual = Object.hasOwn(wire, field.wire) ? wire[field.wire] : null;
    return compare(field.plan, actual, expected[name], [...path, name]);
  });
}

function toWire({ kind, codec }: Plan, value: unknown): unknown {
  if (kind === 'ID' && typeof value === 'number') return String(value);
  const serialized = codec?.fastWrite?.(value) ?? codec?.serialize(value);
  return serialized === undefined ? value : JSON.parse(JSON.stringify(serialized));
}

function objectOf(plan: Plan, wire: unknown): ObjectPlan | undefined {
  return plan.object ?? (isRecord(wire) ? plan.member?.(wire.__typename) : undefined);
}

function first<T>(items: Iterable<T>, test: (item: T) => Path | undefined): Path | undefined {
  for (const item of items) {
    const path = test(item);
    if (path) return path;
  }
  return undefined;
}
