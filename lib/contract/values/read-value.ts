import type { Payload } from '../contract.interface';
import { OBJECT_WEIGHT } from '../json/count-values';
import { setOwn } from '../../util';
import { coerceBuiltIn } from './coerce-built-in';
import { describeMismatch, describeUnknownMember } from './describe-value';
import type { ObjectPlan, Plan } from './plan';
import type { ReadWalk } from './read-walk';
import type { Key } from './walk';

const NO_FIELDS: Payload = Object.freeze({});
/** A `Date`, a `URL` or a `Buffer` takes about twice the memory of an empty object. */
const PARSED_SCALAR_WEIGHT = 2 * OBJECT_WEIGHT;
/** A scalar refuses a value by throwing, and an error with its stack costs far more than a value. */
const REFUSED_SCALAR_WEIGHT = 8 * OBJECT_WEIGHT;
/** V8 turns an object that gains more keys than this, one by one, into a hash table of several times the size. */
const MAX_ADDED_KEYS = 16;

/** What a consumer gets for a JSON value. Undefined means a null in a non-null position, which the parent must handle. */
export function readValue(plan: Plan, value: unknown, key: Key, depth: number, walk: ReadWalk): unknown {
  if (value === null || value === undefined) {
    return plan.required ? walk.report(key, depth, describeMismatch(plan, value)) : null;
  }
  let result: unknown;
  switch (plan.kind) {
    case 'String':
    case 'ID':
      if (typeof value === 'string') return value;
      break;
    case 'Int':
      if (typeof value === 'number' && (value | 0) === value) return value;
      break;
    case 'Float':
      if (Number.isFinite(value)) return value;
      break;
    case 'Boolean':
      if (typeof value === 'boolean') return value;
      break;
    case 'enum':
      if (plan.values!.has(value)) return value;
      break;
    case 'scalar':
      result = plan.codec!.fastRead?.(value) ?? plan.codec!.parse(value);
      if (result === undefined) walk.count(REFUSED_SCALAR_WEIGHT);
      else if (typeof result === 'object' && result !== value) walk.count(PARSED_SCALAR_WEIGHT);
      break;
    case 'list':
      if (Array.isArray(value)) return readList(plan.item!, value, key, depth, walk) ?? nullIfAllowed(plan);
      break;
    default:
      return readObject(plan, value, key, depth, walk) ?? nullIfAllowed(plan);
  }
  result ??= coerceBuiltIn(plan.kind, value);
  return result ?? walk.report(key, depth, describeMismatch(plan, value)) ?? nullIfAllowed(plan);
}

/** A member of an object or list. Types that keep digits get the text of a number that parsing has rounded. */
function memberOf(holder: object, key: Key, { kind, codec }: Plan, walk: ReadWalk): unknown {
  const value = (holder as Record<Key, unknown>)[key];
  if (typeof value !== 'number') return value;
  const keepsDigits =
    kind === 'String' || ((kind === 'ID' || codec?.keepsDigits) && !Number.isSafeInteger(value));
  return keepsDigits ? walk.asSent(holder, key, value) : value;
}

function nullIfAllowed(plan: Plan): null | undefined {
  return plan.required ? undefined : null;
}

function readList(item: Plan, list: readonly unknown[], key: Key, depth: number, walk: ReadWalk): unknown {
  walk.descend(key, depth);
  walk.count(OBJECT_WEIGHT + list.length);
  const result = new Array<unknown>(list.length);
  for (let index = 0; index < list.length; index++) {
    const value = readValue(item, memberOf(list, index, item, walk), index, depth + 1, walk);
    if (value === undefined) return undefined;
    result[index] = value;
  }
  return result;
}

function readObject(plan: Plan, value: unknown, key: Key, depth: number, walk: ReadWalk): unknown {
  // As in graphql-js, anything else in an object's place is an object without fields.
  const data = typeof value === 'object' && !Array.isArray(value) ? (value as Payload) : NO_FIELDS;
  const object = plan.object ?? plan.member!(data.__typename);
  if (!object) return walk.report(key, depth, describeUnknownMember(plan, data.__typename));
  walk.descend(key, depth);
  const { fields } = object;
  walk.count(OBJECT_WEIGHT + fields.length);

  const hasTypename = walk.addsTypename && !plan.object;
  const result: Payload = fields.length > MAX_ADDED_KEYS ? { ...templateOf(object, hasTypename) } : {};
  if (hasTypename) result.__typename = object.typename;
  for (const field of fields) {
    let member: unknown = object.typename;
    if (field.plan.kind !== 'typename') {
      const given =
        field.inherited && !Object.hasOwn(data, field.wire)
          ? undefined
          : memberOf(data, field.wire, field.plan, walk);
      member = readValue(field.plan, given, field.name, depth + 1, walk);
      if (member === undefined) return undefined;
    }
    if (field.inherited) setOwn(result, field.name, member);
    else result[field.name] = member;
  }
  return result;
}

const templates = { named: new WeakMap<ObjectPlan, Payload>(), plain: new WeakMap<ObjectPlan, Payload>() };

/** An object with all the keys, to be copied. `JSON.parse` gives it V8's compact layout, which the copies keep. */
function templateOf(object: ObjectPlan, hasTypename: boolean): Payload {
  const known = hasTypename ? templates.named : templates.plain;
  let template = known.get(object);
  if (!template) {
    const keys = [...(hasTypename ? ['__typename'] : []), ...object.fields.map(({ name }) => name)];
    known.set(object, (template = JSON.parse(`{${keys.map((name) => `"${name}":null`).join()}}`) as Payload));
  }
  return template;
}
