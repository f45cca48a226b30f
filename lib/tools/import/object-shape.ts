import { isRecord } from '../../util';
import { commonSubschemas, listOf, propertiesOf, valuesOf, type Keywords, type Shape } from './json-schema';
import { quote } from './quote';

/** The keys that an object's schemas name, in their order. */
export function keysOf(shape: Shape): string[] {
  const subschemas = [...new Set(shape.flat())];
  const declared = subschemas.flatMap((subschema) => Object.keys(propertiesOf(subschema)));
  const required = subschemas
    .flatMap((subschema) => listOf(subschema.required))
    .filter((key) => typeof key === 'string');
  return [...new Set([...declared, ...required])];
}

export function isRequired(shape: Shape, key: string): boolean {
  return shape.every((alternative) =>
    alternative.some((subschema) => listOf(subschema.required).includes(key)),
  );
}

/** Whether a valid object may have keys that its schemas do not name. */
export function isOpen(shape: Shape): boolean {
  const closes = (subschema: Keywords): boolean =>
    subschema.additionalProperties === false && !hasPatterns(subschema);
  return !shape.every((alternative) => alternative.some(closes));
}

/** The bus reserves `__typename` for unions, and GraphQL text cannot hold a lone surrogate. */
export function canBeField(key: string): boolean {
  return key !== '__typename' && key.isWellFormed();
}

/** Why a GraphQL type would lose what an object of this shape is meant to carry. */
export function whyNoType(shape: Shape): string | undefined {
  if (shape.flat().some(isMap)) return 'Its keys are not fixed';
  const keys = keysOf(shape);
  if (keys.length === 0) return 'It is an object without declared properties';
  const unusable = keys.find((key) => !canBeField(key));
  if (unusable !== undefined) return `Its key ${quote(unusable)} cannot be a field`;
  if (shape.some(valuesOf)) return 'It lists whole objects as its values';
  const isOneObject =
    shape.length === 1 || commonSubschemas(shape).some((subschema) => subschema.properties !== undefined);
  return isOneObject ? undefined : 'It is one of several objects, with no __typename to tell them apart';
}

function isMap(subschema: Keywords): boolean {
  const others = [subschema.additionalProperties, subschema.unevaluatedProperties];
  return (
    hasPatterns(subschema) || others.some((schema) => isRecord(schema) && Object.keys(schema).length > 0)
  );
}

function hasPatterns({ patternProperties }: Keywords): boolean {
  return isRecord(patternProperties) && Object.keys(patternProperties).length > 0;
}
