import { setOwn } from '../../util';
import type { CheckWalk } from './check-walk';
import { describeValue, isObjectValue } from './describe-value';
import type { Key } from './walk';

export const UNREADABLE = 'Reading it threw an error.';

/** Copies a serialized custom scalar, and reports anything that `JSON.stringify` would drop, change or refuse. */
export function copyJson(given: unknown, key: Key, depth: number, walk: CheckWalk): unknown {
  let value = given;
  if (hasJsonForm(value)) {
    try {
      value = value.toJSON();
    } catch {
      return walk.report(key, depth, UNREADABLE);
    }
    if (value === null)
      return walk.report(key, depth, `Expected JSON, found ${describeValue(given)} without a JSON form.`);
  }
  if (value === null || typeof value === 'string' || typeof value === 'boolean') return walk.countLeaf(value);
  if (Number.isFinite(value)) return walk.countLeaf(value);
  if (Array.isArray(value)) {
    if (!walk.enter(value, key, depth, value.length)) return undefined;
    return Array.from(value, (item: unknown, index) => copyJson(item ?? null, index, depth + 1, walk));
  }
  if (!isObjectValue(value) || value instanceof Error) {
    const found = value instanceof Error ? 'an Error' : describeValue(value);
    return walk.report(key, depth, `Expected JSON, found ${found}.`);
  }

  if (!walk.enter(value, key, depth, 0)) return undefined;
  const copy: Record<string, unknown> = {};
  for (const name of Object.keys(value)) {
    let member: unknown;
    try {
      member = value[name];
    } catch {
      walk.report(name, depth + 1, UNREADABLE);
    }
    if (member === undefined) continue;
    walk.countJsonKey(name);
    setOwn(copy, name, copyJson(member, name, depth + 1, walk));
  }
  return copy;
}

/** A Date, a URL or a decimal has a `toJSON`. So does a Buffer, but it is excluded since no consumer could restore it. */
function hasJsonForm(value: unknown): value is { toJSON(): unknown } {
  if (typeof value !== 'object' || value === null || ArrayBuffer.isView(value)) return false;
  return typeof (value as { toJSON?: unknown }).toJSON === 'function';
}
