import { isDeepStrictEqual } from 'node:util';
import {
  isAbstract,
  membersOf,
  SCALARS,
  type Dice,
  type FieldModel,
  type Model,
  type ObjectModel,
  type TypeModel,
} from './model';
import type { Selected } from './random-consumer';

/** An object of a payload. Its values are kept by what their fields mean, and not by name or key. */
class Thing {
  constructor(
    readonly type: ObjectModel,
    readonly hasTypename: boolean,
    readonly values: Map<string, unknown>,
  ) {}
}

export function randomValue(model: Model, type: TypeModel, dice: Dice, depth = 0): unknown {
  const isDeep = depth > 4;
  if (!type.isRequired && (isDeep || dice.oneIn(4))) return null;
  if ('item' in type) {
    const length = isDeep ? 0 : dice.below(3);
    return Array.from({ length }, () => randomValue(model, type.item, dice, depth + 1));
  }
  const leaves = SCALARS[type.name] ?? model.enums[type.name];
  if (leaves) return dice.pick(leaves);
  const object = dice.pick(membersOf(model, type.name));
  const values = object.fields.map(
    ({ id, type }) => [id, randomValue(model, type, dice, depth + 1)] as const,
  );
  return new Thing(object, isAbstract(type.name), new Map(values));
}

/** The value as plain JSON: by `name` as a publisher gives it, or by `key` as it travels. */
export function toJson(value: unknown, by: 'name' | 'key'): unknown {
  if (Array.isArray(value)) return value.map((item) => toJson(item, by));
  if (!(value instanceof Thing)) return value;
  return Object.fromEntries([
    ...(value.hasTypename ? [['__typename', value.type.name]] : []),
    ...value.type.fields.map((field) => [field[by], toJson(value.values.get(field.id), by)]),
  ]);
}

export interface Reading {
  readonly model: Model;
  /** Whether the consumer is the newer side, to which a field that did not exist yet is rightly null. */
  readonly isNewer: boolean;
}

/** Whether the consumer got what was sent, in each field that it asked for. */
export function isIntact(
  reading: Reading,
  type: TypeModel,
  selection: readonly Selected[] | undefined,
  sent: unknown,
  got: unknown,
): boolean {
  if (sent === null || got === null) return sent === got;
  if ('item' in type) {
    if (!Array.isArray(sent) || !Array.isArray(got) || sent.length !== got.length) return false;
    return sent.every((item, index) => isIntact(reading, type.item, selection, item, got[index]));
  }
  const members = membersOf(reading.model, type.name);
  if (members.length === 0) return isSameLeaf(toJson(sent, 'key'), got);
  if (!(sent instanceof Thing)) return false;
  const object = isAbstract(type.name) ? members.find(({ name }) => name === sent.type.name) : members[0];
  if (!object) return false;

  const isFieldIntact = (alias: string, field: FieldModel, inner?: readonly Selected[]): boolean => {
    const value = (got as Record<string, unknown>)[alias];
    if (!sent.values.has(field.id)) return reading.isNewer && value === null;
    return isIntact(reading, field.type, inner, sent.values.get(field.id), value);
  };
  if (!selection) return object.fields.every((field) => isFieldIntact(field.name, field));
  return selection
    .filter(({ on }) => on === object.name || (on === 'Node' && sent.type.isNode))
    .every(({ alias, field, inner }) => isFieldIntact(alias, field, inner));
}

/** A consumer's own scalar decides whether it holds a time or a whole number as an object, a number or text. */
function isSameLeaf(sent: unknown, got: unknown): boolean {
  if (got instanceof Date) return got.getTime() === new Date(sent as string).getTime();
  if (typeof got === 'bigint') return String(got) === String(sent);
  return isDeepStrictEqual(JSON.parse(JSON.stringify(got) ?? '"absent"'), sent);
}
