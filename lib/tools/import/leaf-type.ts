import { valuesOf, withoutNull, type Alternative, type Shape } from './json-schema';
import type { Shapes } from './shapes';

/** Only scalars that accept every value of their format and pass it on unchanged. */
const FORMAT_SCALARS = new Map([
  ['date', 'LocalDate'],
  ['ipv4', 'IPv4'],
]);

const INT64_FORMATS = new Set<unknown>(['int64', 'uint64']);
const INT = [-(2 ** 31), 2 ** 31 - 1] as const;

export function stringType(shape: Shape, shapes: Shapes): string {
  const found = [...FORMAT_SCALARS].find(([format]) =>
    shape.every((alternative) => shapes.assertedFormats(alternative).includes(format)),
  );
  return found?.[1] ?? 'String';
}

/**
 * Whether every alternative but null is declared as a 64-bit integer, which senders write as a number or as text. The
 * format counts in any draft: where it is only an annotation, a `Float` would still round the values that it announces.
 */
export function isInt64(shape: Shape): boolean {
  return withoutNull(shape).every((alternative) =>
    alternative.some(({ format }) => INT64_FORMATS.has(format)),
  );
}

/** A `BigInt` arrives as a number or a `bigint`, depending on its value, so it is used only where the schema needs it. */
export function integerType(shape: Shape, shapes: Shapes): 'Int' | 'SafeInt' | 'BigInt' | 'Float' {
  const bounds = shape.flatMap((alternative) => boundsOf(alternative, shapes));
  if (bounds.every((bound) => bound >= INT[0] && bound <= INT[1])) return 'Int';
  if (bounds.every(Number.isSafeInteger)) return 'SafeInt';
  return isInt64(shape) || bounds.every(Number.isFinite) ? 'BigInt' : 'Float';
}

/** Integers whose range covers every value that the alternative allows. */
function boundsOf(alternative: Alternative, shapes: Shapes): readonly number[] {
  const listed = valuesOf(alternative);
  if (listed) return listed.filter((value) => typeof value === 'number');
  const given = (keyword: string): number[] =>
    alternative.map((subschema) => subschema[keyword]).filter((value) => typeof value === 'number');
  const [least, most] = shapes.assertedFormats(alternative).includes('int32') ? INT : [-Infinity, Infinity];
  const above = given('exclusiveMinimum').map((bound) => Math.floor(bound) + 1);
  const below = given('exclusiveMaximum').map((bound) => Math.ceil(bound) - 1);
  return [
    Math.max(least, ...given('minimum').map(Math.ceil), ...above),
    Math.min(most, ...given('maximum').map(Math.floor), ...below),
  ];
}

/** Every value but null that a shape allows, if it lists them all. */
export function listedValues(shape: Shape): unknown[] | undefined {
  const lists = shape.map(valuesOf);
  if (lists.includes(undefined)) return undefined;
  return [...new Set(lists.flat())].filter((value) => value !== null);
}
