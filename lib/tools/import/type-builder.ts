import { BUILT_IN_TYPES, isBeyondSafe, libraryScalar } from '../../contract';
import { getOrCreate } from '../../util';
import { commonSubschemas, kindsOf, withoutNull, type Keywords, type Shape } from './json-schema';
import { integerType, isInt64, listedValues, stringType } from './leaf-type';
import { isName, Names, namesFor, pascalCase, toName } from './names';
import { canBeField, isOpen, isRequired, keysOf, whyNoType } from './object-shape';
import { quote } from './quote';
import type { SchemaStore } from './schema-store';
import type { SdlField, SdlObject, SdlType } from './sdl.interface';
import { ShapeKeys } from './shape-keys';
import type { Shapes } from './shapes';
import type { Warn } from './warnings';

/** Where in the SDL a value stands. */
interface FieldContext {
  /** The name for a type that is made for it. */
  readonly preferredName: string;
  /** Sentences for the field's description: what the schema says and the type cannot. */
  readonly notes: string[];
  /** The keys of the arrays around it within its field, to detect arrays that nest without end. */
  readonly lists: readonly string[];
  warn(text: string): void;
}

const ROOTS = new Set(['Query', 'Mutation', 'Subscription']);
/** Schemas that combine one another can describe more objects than their files have lines. */
const MAX_TYPES_PER_EVENT = 2000;

/** Turns shapes into GraphQL types. Events that reach the same schema share its type. */
export class TypeBuilder {
  readonly types: SdlType[] = [];
  private readonly names = new Names(
    (name) => ROOTS.has(name) || BUILT_IN_TYPES.has(name) || libraryScalar(name) !== undefined,
  );
  private readonly keys = new ShapeKeys();
  private readonly typeNamesByKey = new Map<string, string>();
  private pending: [SdlObject, Shape][] = [];

  constructor(
    private readonly store: SchemaStore,
    private readonly shapes: Shapes,
  ) {}

  /** Call this for all events before any `addRoot`, so that no nested type takes an event's name. */
  nameRoot(event: string): string {
    return this.names.take(event, `${event}Payload`);
  }

  addRoot(name: string, shape: Shape, warn: Warn): void {
    const remote = this.shapes.remoteReference(shape);
    if (remote)
      warn(name, `The $ref ${quote(remote)} is remote and was not fetched, so its fields are missing.`);
    this.typeNamesByKey.set(this.keys.ofObject(shape), name);
    this.pending = [[{ name, description: undefined, fields: [] }, shape]];
    for (const [type, next] of this.pending) this.fill(type, next, warn);
  }

  private fill(type: SdlObject, shape: Shape, warn: Warn): void {
    this.types.push(type);
    if (isOpen(shape)) {
      const fix = 'Declare them, or set "additionalProperties": false.';
      warn(type.name, `Undeclared properties are allowed; a handler finds them only in _fullData. ${fix}`);
    }
    for (const key of keysOf(shape).filter((key) => !canBeField(key))) {
      warn(type.name, `The key ${quote(key)} cannot be a field; a handler finds it only in _fullData.`);
    }
    const keys = keysOf(shape).filter(canBeField);
    const names = namesFor(keys, 'field');
    for (const key of keys) {
      const name = names.get(key)!;
      const preferredName = type.name + (pascalCase(name) || 'Field');
      const context = {
        preferredName,
        notes: [],
        lists: [],
        warn: (text: string) => warn(`${type.name}.${name}`, text),
      };
      const value = this.shapes.ofProperty(shape, key);
      // Without alternatives, the property is forbidden.
      if (value.length > 0) type.fields.push(this.field(name, key, value, isRequired(shape, key), context));
    }
    if (type.fields.length > 0) return;
    warn(type.name, 'It has no properties, and a GraphQL type needs a field, so it got "_empty".');
    type.fields.push({ name: '_empty', type: 'JSON', description: 'A placeholder.', directives: [] });
  }

  private field(name: string, key: string, shape: Shape, required: boolean, context: FieldContext): SdlField {
    const type = this.typeOf(shape, required, context);
    const subschemas = [...commonSubschemas(shape), ...commonSubschemas(withoutNull(shape))];
    const directives = name === key ? [] : [`@json(name: ${quote(key)})`];
    if (subschemas.some((subschema) => subschema.deprecated === true)) directives.push('@deprecated');
    const description = [descriptionOf(subschemas), context.notes.join(' ')].filter(Boolean).join('\n');
    return { name, type, description, directives };
  }

  private typeOf(shape: Shape, required: boolean, context: FieldContext): string {
    const isNullable = shape.some((alternative) => kindsOf(alternative).includes('null'));
    return this.nullableTypeOf(withoutNull(shape), context) + (required && !isNullable ? '!' : '');
  }

  private nullableTypeOf(shape: Shape, context: FieldContext): string {
    const remote = this.shapes.remoteReference(shape);
    if (remote) return json(context, `Its $ref ${quote(remote)} is remote and was not fetched`);
    const kinds = new Set(shape.flatMap(kindsOf));
    kinds.delete('null');
    if (kinds.has('number')) kinds.delete('integer');
    if (kinds.size === 0) return json(context, 'It can hold nothing but null');
    const isDigits = [...kinds].every((kind) => kind === 'integer' || kind === 'number' || kind === 'string');
    if (isDigits && isInt64(shape) && (kinds.size > 1 || kinds.has('number'))) return 'BigInt';
    if (kinds.size === 5) return json(context, 'Its "type" is not fixed');
    if (kinds.size > 1) return json(context, `It may be ${[...kinds].join(' or ')}`);
    if (kinds.has('object')) return this.objectType(shape, context);
    if (kinds.has('array')) return this.listType(shape, context);

    const values = listedValues(shape);
    if (values?.every(isEnumValue)) return this.enumType(shape, values, context);
    const format = commonSubschemas(shape).find((subschema) => typeof subschema.format === 'string')?.format;
    if (format) context.notes.push(`Format: ${format as string}.`);
    // Leave the values out if one is beyond the safe integers, since parsing the file has rounded it.
    if (values && !values.some((value) => typeof value === 'number' && isBeyondSafe(value)))
      context.notes.push(`One of: ${values.map(quote).join(', ')}.`);
    if (kinds.has('boolean')) return 'Boolean';
    if (kinds.has('number')) return 'Float';
    if (kinds.has('string')) {
      if (values) context.warn('Some of its values are no GraphQL names, so it is a String and not an enum.');
      return stringType(shape, this.shapes);
    }
    const type = integerType(shape, this.shapes);
    if (type === 'Float') {
      context.notes.push('An integer.');
      context.warn(
        'An integer of any size is a Float, exact up to 2^53. Set "minimum" and "maximum" to get an Int, or "format": "int64" to keep every digit.',
      );
    }
    return type;
  }

  private listType(shape: Shape, context: FieldContext): string {
    const key = this.keys.ofList(shape);
    if (context.lists.includes(key)) return json(context, 'It nests arrays without end');
    return `[${this.typeOf(this.shapes.ofItems(shape), true, { ...context, lists: [...context.lists, key] })}]`;
  }

  private objectType(shape: Shape, context: FieldContext): string {
    const obstacle = whyNoType(shape);
    if (obstacle) return json(context, obstacle);
    const key = this.keys.ofObject(shape);
    if (!this.typeNamesByKey.has(key)) {
      if (this.pending.length >= MAX_TYPES_PER_EVENT) return json(context, 'Its event has too many types');
      const type = { ...this.nameType(shape, context), fields: [] };
      this.typeNamesByKey.set(key, type.name);
      this.pending.push([type, shape]);
    }
    return this.typeNamesByKey.get(key)!;
  }

  private enumType(shape: Shape, values: string[], context: FieldContext): string {
    const key = `${this.keys.ofEnum(shape)} ${values.join()}`;
    return getOrCreate(this.typeNamesByKey, key, () => {
      const type = { ...this.nameType(shape, context), values };
      this.types.push(type);
      return type.name;
    });
  }

  /** A type is named after its definition or file, unless the field adds properties of its own. */
  private nameType(shape: Shape, { preferredName }: FieldContext): Pick<SdlType, 'name' | 'description'> {
    for (const subschema of commonSubschemas(shape)) {
      const name = pascalCase(this.store.originOf(subschema)?.name ?? '');
      if (name)
        return {
          name: this.names.take(toName(name, preferredName), preferredName),
          description: descriptionOf([subschema]),
        };
      if (subschema.properties !== undefined) break;
    }
    return { name: this.names.take(preferredName), description: undefined };
  }
}

export function descriptionOf(subschemas: readonly Keywords[]): string | undefined {
  return subschemas.map(({ description }) => description).find((text) => typeof text === 'string');
}

function json(context: FieldContext, cause: string): string {
  context.warn(`${cause}, so it is JSON: passed on whole, and not checked.`);
  return 'JSON';
}

function isEnumValue(value: unknown): value is string {
  return typeof value === 'string' && isName(value) && !['true', 'false', 'null'].includes(value);
}
