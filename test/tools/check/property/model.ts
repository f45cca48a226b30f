/** A schema as plain data, so that a test can change it, and can tell what a consumer should get without the product. */
export interface Model {
  /** The first is the payload's. */
  objects: ObjectModel[];
  enums: Record<string, string[]>;
  /** The members of the union `Either`. The interface `Node` has the objects with `isNode`. */
  union: string[];
  routingKey: string | undefined;
  exchange: string | undefined;
  isBare: boolean;
}

export interface ObjectModel {
  name: string;
  isNode: boolean;
  fields: FieldModel[];
}

export interface FieldModel {
  /** What the field means. It is the field's first name, for as long as that name or its key remains. */
  id: string;
  name: string;
  key: string;
  type: TypeModel;
}

export type TypeModel = { isRequired: boolean } & ({ name: string } | { item: TypeModel });

/** Values that between them show what each scalar allows, as a publisher gives them. */
export const SCALARS: Record<string, unknown[]> = {
  String: ['text', 'more'],
  ID: ['id-1', '7'],
  Int: [-5, 0, 2147483647],
  Float: [1.5, 3, 1e12],
  Boolean: [true, false],
  DateTime: ['2020-01-02T03:04:05.000Z'],
  Timestamp: [1577934245000],
  BigInt: [5, '9007199254740993'],
  UUID: ['5d9c4b3a-0f6e-4c1b-9a55-1f2e3d4c5b6a'],
  GUID: ['6d9c4b3a-0f6e-4c1b-9a55-1f2e3d4c5b6a'],
  JSON: ['text', 1.5, { a: 1 }, [{}]],
  JSONObject: [{ a: 1 }],
};

/** Makes the choices of one test case. fast-check supplies them, so that a seed replays a case. */
export class Dice {
  constructor(readonly below: (count: number) => number) {}

  pick<T>(items: readonly T[]): T {
    return items[this.below(items.length)];
  }

  oneIn(count: number): boolean {
    return this.below(count) === count - 1;
  }
}

export function nameOf(type: TypeModel): string {
  return 'item' in type ? nameOf(type.item) : type.name;
}

/** The object types that a value of the named type may have. Empty for a scalar or an enum. */
export function membersOf({ objects, union }: Model, type: string): ObjectModel[] {
  return objects.filter(({ name, isNode }) =>
    type === 'Node' ? isNode : type === 'Either' ? union.includes(name) : name === type,
  );
}

export function isAbstract(type: string): boolean {
  return type === 'Node' || type === 'Either';
}

export function printSdl({ objects, enums, union, routingKey, exchange, isBare }: Model): string {
  const settings = [
    routingKey && `routingKey: "${routingKey}"`,
    exchange && `exchange: "${exchange}"`,
    isBare && 'envelope: BARE',
  ].filter(Boolean);
  const printField = ({ name, key, type }: FieldModel) =>
    `${name}: ${printType(type)}${key === name ? '' : ` @json(name: "${key}")`}`;
  return [
    `type Query { E: ${objects[0].name}! ${settings.length > 0 ? `@event(${settings.join(', ')})` : ''} Last: Last! }`,
    'type Last { n: Int }',
    'interface Node { id: ID }',
    `union Either = ${union.join(' | ')}`,
    ...Object.entries(enums).map(([name, values]) => `enum ${name} { ${values.join(' ')} }`),
    ...objects.map(
      ({ name, isNode, fields }) =>
        `type ${name} ${isNode ? 'implements Node ' : ''}{ ${fields.map(printField).join(', ')} }`,
    ),
  ].join('\n');
}

function printType(type: TypeModel): string {
  return ('item' in type ? `[${printType(type.item)}]` : type.name) + (type.isRequired ? '!' : '');
}
