import { isRecord } from '../../util';

/** A schema object as its file has it. Any keyword may hold anything. */
export type Keywords = Readonly<Record<string, unknown>>;

/** One way to be valid: a value satisfies all these subschemas, with `$ref`, `allOf`, `anyOf` and `oneOf` resolved. */
export type Alternative = readonly Keywords[];

/**
 * A value meets at least one alternative. A shape may allow more than its schema but never less, which is why the
 * SDL accepts every valid payload.
 */
export type Shape = readonly Alternative[];

/** `number` stands for those with a fraction. */
export const KINDS = ['null', 'boolean', 'integer', 'number', 'string', 'array', 'object'] as const;
export type ValueKind = (typeof KINDS)[number];

export function listOf(value: unknown): readonly unknown[] {
  return Array.isArray(value) ? value : [];
}

export function propertiesOf({ properties }: Keywords): Keywords {
  return isRecord(properties) ? properties : {};
}

export function kindOf(value: unknown): ValueKind {
  if (value === null) return 'null';
  if (Array.isArray(value)) return 'array';
  return Number.isInteger(value) ? 'integer' : (typeof value as ValueKind);
}

/** The values that `const` or `enum` list, if an alternative has either. */
export function valuesOf(alternative: Alternative): readonly unknown[] | undefined {
  const listing = alternative.find((subschema) => 'const' in subschema || Array.isArray(subschema.enum));
  if (!listing) return undefined;
  const values = 'const' in listing ? [listing.const] : listOf(listing.enum);
  return values.filter((value) => alternative.every((subschema) => typeAllows(subschema, kindOf(value))));
}

export function kindsOf(alternative: Alternative): ValueKind[] {
  const values = valuesOf(alternative);
  return KINDS.filter((kind) =>
    values
      ? values.some((value) => kindOf(value) === kind)
      : alternative.every((subschema) => typeAllows(subschema, kind)),
  );
}

function typeAllows({ type }: Keywords, kind: ValueKind): boolean {
  if (type === undefined) return true;
  return [type].flat().some((name) => name === kind || (name === 'number' && kind === 'integer'));
}

/** The subschemas that every alternative has, outermost first. */
export function commonSubschemas([first = [], ...others]: Shape): Keywords[] {
  return first.filter((subschema) => others.every((other) => other.includes(subschema)));
}

export function withoutNull(shape: Shape): Shape {
  return shape.filter((alternative) => kindsOf(alternative).some((kind) => kind !== 'null'));
}
