import {
  isAbstract,
  membersOf,
  nameOf,
  type Dice,
  type FieldModel,
  type Model,
  type ObjectModel,
} from './model';

/** One selected field. */
export interface Selected {
  readonly alias: string;
  readonly field: FieldModel;
  /** The type condition of the fragment that it is in. */
  readonly on: string;
  readonly inner: readonly Selected[];
}

/** A consumer's wishes. They outlast a change, so that its query for the new schema is the old one, updated. */
export class RandomConsumer {
  private readonly wishes = new Map<string, boolean>();
  readonly hasDocuments: boolean;

  constructor(private readonly dice: Dice) {
    this.hasDocuments = !dice.oneIn(5);
  }

  select(model: Model, type = 'Root', path = 'E'): Selected[] {
    const depth = path.split('/').length;
    const fromObject = ({ name, fields }: ObjectModel): Selected[] =>
      fields
        .filter((field) => depth < 4 || membersOf(model, nameOf(field.type)).length === 0)
        .filter(({ id }) => this.wants(`${path}/${name}.${id}`))
        .map((field) => ({
          // Members may give one name different types, which one response key cannot hold.
          alias: isAbstract(type) ? `${name}_${field.name}` : field.name,
          field,
          on: name,
          inner: this.select(model, nameOf(field.type), `${path}/${name}.${field.id}`),
        }));
    const members = membersOf(model, type);
    const node = members.find(({ isNode }) => isNode);
    const shared = node && isAbstract(type) && this.wants(`${path}/Node`);
    return [
      ...members.flatMap(fromObject),
      ...(shared ? [{ alias: 'nodeId', field: node.fields[0], on: 'Node', inner: [] }] : []),
    ];
  }

  printQuery(model: Model): string {
    const print = (selection: readonly Selected[]): string =>
      `{ __typename ${selection.map(printField).join(' ')} }`;
    const printField = ({ alias, field, on, inner }: Selected): string => {
      const isLeaf = membersOf(model, nameOf(field.type)).length === 0;
      return `... on ${on} { ${alias}: ${field.name} ${isLeaf ? '' : print(inner)} }`;
    };
    return `query Read { E ${print(this.select(model))} }\nquery End { Last { n } }`;
  }

  private wants(path: string): boolean {
    if (!this.wishes.has(path)) this.wishes.set(path, !this.dice.oneIn(3));
    return this.wishes.get(path)!;
  }
}
