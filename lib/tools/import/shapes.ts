import { isRecord, suggest } from '../../util';
import type { Problem } from '../../contract';
import {
  KINDS,
  kindsOf,
  listOf,
  propertiesOf,
  type Alternative,
  type Keywords,
  type Shape,
} from './json-schema';
import { quote } from './quote';
import type { SchemaStore } from './schema-store';

const ANYTHING: Shape = [[]];
const NULL: Shape = [[{ type: 'null' }]];
const MAX_ALTERNATIVES = 1024;

/** Works out what schemas allow. Keywords that it does not know only narrow a schema, so it may ignore them. */
export class Shapes {
  private readonly known = new Map<Keywords, Shape>();
  private readonly remote = new WeakMap<Keywords, string>();

  constructor(
    private readonly store: SchemaStore,
    private readonly problems: Problem[],
  ) {}

  of(schema: unknown): Shape {
    if (!isRecord(schema)) return schema === false ? [] : ANYTHING;
    if (!this.known.has(schema)) {
      // This entry ends the recursion for a schema that refers to itself at the same level, which adds no constraint.
      this.known.set(schema, ANYTHING);
      const shape = this.expand(schema);
      this.known.set(schema, schema.nullable === true ? union([shape, NULL]) : shape);
    }
    return this.known.get(schema)!;
  }

  /** What an object of this shape may hold under `key`. */
  ofProperty(shape: Shape, key: string): Shape {
    return this.inside(shape, (subschema) => {
      if (Object.hasOwn(propertiesOf(subschema), key)) return this.of(propertiesOf(subschema)[key]);
      // Patterns are never run, so any of them may be the one that matches.
      const patterned = isRecord(subschema.patternProperties)
        ? Object.values(subschema.patternProperties)
        : [];
      return this.either([...patterned, subschema.additionalProperties]);
    });
  }

  /** What an array of this shape may hold at any position. */
  ofItems(shape: Shape): Shape {
    return this.inside(shape, (subschema) => {
      const { items, prefixItems, additionalItems, maxItems } = subschema;
      const [tuple, rest] = Array.isArray(items) ? [items, additionalItems] : [listOf(prefixItems), items];
      const isTuple = Array.isArray(items) || this.draftOf(subschema) === 2020;
      const isFull = isTuple && typeof maxItems === 'number' && maxItems <= tuple.length;
      return this.either(isFull ? tuple : [...tuple, rest]);
    });
  }

  remoteReference(shape: Shape): string | undefined {
    return shape.flat().flatMap((subschema) => this.remote.get(subschema) ?? [])[0];
  }

  /** From draft 2019-09 on, `format` is only an annotation, and a valid value need not match it. */
  assertedFormats(alternative: Alternative): unknown[] {
    return alternative.filter((subschema) => this.draftOf(subschema) === 7).map(({ format }) => format);
  }

  private draftOf(subschema: Keywords): number {
    return this.store.originOf(subschema)?.resource.draft ?? 7;
  }

  private inside(shape: Shape, step: (subschema: Keywords) => Shape): Shape {
    return union(shape.map((alternative) => alternative.map(step).reduce(intersect, ANYTHING)));
  }

  private either(schemas: readonly unknown[]): Shape {
    return union(schemas.map((schema) => this.of(schema)));
  }

  private expand(schema: Keywords): Shape {
    this.checkType(schema);
    const factors = listOf(schema.allOf).map((subschema) => this.of(subschema));
    for (const options of [schema.anyOf, schema.oneOf]) {
      if (Array.isArray(options)) factors.push(this.either(options));
    }
    if (schema.if !== undefined) factors.push(this.either([schema.then, schema.else]));
    const own = factors.reduce(intersect, [[schema]]);
    if (typeof schema.$ref !== 'string') return own;

    const target = this.follow(schema, schema.$ref);
    if (this.draftOf(schema) > 7) return intersect(own, target);
    // Up to draft 7, validators disagree on whether the keywords beside a `$ref` count.
    const alone = intersect([[{ description: schema.description, deprecated: schema.deprecated }]], target);
    const addsProperties = own.flat().some((subschema) => subschema.properties !== undefined);
    return addsProperties ? union([alone, intersect(alone, own)]) : alone;
  }

  private follow(schema: Keywords, reference: string): Shape {
    const target = this.store.follow(schema, reference);
    if (target === 'remote') {
      const unknown = {};
      this.remote.set(unknown, reference);
      return [[unknown]];
    }
    if ('schema' in target) return this.of(target.schema);
    this.report(schema, `The $ref ${quote(reference)} leads nowhere. ${target.fault} Correct the $ref.`);
    return ANYTHING;
  }

  private checkType(schema: Keywords): void {
    for (const name of schema.type === undefined ? [] : [schema.type].flat()) {
      if (KINDS.some((kind) => kind === name)) continue;
      const hint = typeof name === 'string' ? suggest(name, KINDS) : '';
      this.report(
        schema,
        `${quote(name)} is no JSON Schema type.${hint || ` Use one of ${KINDS.join(', ')}.`}`,
      );
    }
  }

  private report(schema: Keywords, text: string): void {
    const path = this.store.originOf(schema)?.resource.path;
    const message = path ? `${this.store.nameOf(path)}: ${text}` : text;
    if (!this.problems.some((problem) => problem.message === message)) this.problems.push({ message });
  }
}

function union(shapes: readonly Shape[]): Shape {
  const alternatives = [...new Set(shapes.flat())];
  return alternatives.length > MAX_ALTERNATIVES ? ANYTHING : alternatives;
}

/** Where the alternatives would multiply too far, the second shape is dropped, which only allows more. */
function intersect(first: Shape, second: Shape): Shape {
  if (first === ANYTHING) return second;
  if (second === ANYTHING || first.length * second.length > MAX_ALTERNATIVES) return first;
  return first
    .flatMap((left) => second.map((right) => [...new Set([...left, ...right])]))
    .filter((alternative) => kindsOf(alternative).length > 0);
}
