import {
  getNamedType,
  isAbstractType,
  isEnumType,
  isInputObjectType,
  isObjectType,
  print,
  type GraphQLArgument,
  type GraphQLField,
  type GraphQLInputField,
  type GraphQLNamedType,
  type GraphQLObjectType,
  type GraphQLSchema,
} from 'graphql';
import { wireName } from '../../../contract';
import { selectedFields, type FieldSelection } from '../model/field-selection';
import { breakable, html, type Content, type Markup } from './html';
import { deprecation, placeText } from './components';
import type { Site } from './site';

type Field = GraphQLField<unknown, unknown> | GraphQLInputField | GraphQLArgument;

interface Options {
  /** Each row's id starts with it. */
  readonly id: string;
  readonly schema: GraphQLSchema;
  /** What consumers select. Without any, the table has no "Read by" column. */
  readonly selections?: readonly FieldSelection[];
  /** How many levels are expanded below a field that no consumer reads. */
  readonly levels?: number;
}

interface Position {
  readonly path: readonly string[];
  readonly outer: readonly GraphQLNamedType[];
  readonly selections: readonly FieldSelection[];
}

/** Recursive types would expand without end. Past these row counts, a row only links to its type's page. */
const MAX_ROWS = { unread: 80, read: 1000 };
const MAX_ENUM_VALUES = 12;

/** A type's fields as a tree, with who reads each. */
export class FieldTable {
  private readonly rows: Markup[] = [];
  private readonly start: Position;

  constructor(
    private readonly site: Site,
    private readonly options: Options,
  ) {
    this.start = { path: [], outer: [], selections: options.selections ?? [] };
  }

  ofType(type: GraphQLNamedType): Markup {
    this.addType(type, this.start);
    return this.table();
  }

  ofFields(fields: readonly Field[]): Markup {
    this.addFields(fields, this.start);
    return this.table();
  }

  private table(): Markup {
    const headings = ['Field', 'Type', ...(this.start.selections.length > 0 ? ['Read by'] : [])];
    return html`<table class="fields card">
      <thead>
        <tr>
          ${headings.map((text) => html`<th scope="col">${text}</th>`)}
        </tr>
      </thead>
      <tbody>
        ${this.rows}
      </tbody>
    </table>`;
  }

  private addType(type: GraphQLNamedType, at: Position): void {
    const inside = { ...at, outer: [...at.outer, type] };
    if (isAbstractType(type)) {
      for (const member of this.options.schema.getPossibleTypes(type)) this.addMember(member, inside);
    } else if (isObjectType(type) || isInputObjectType(type)) {
      this.addFields(Object.values<Field>(type.getFields()), inside, type.name);
    }
  }

  private addMember(member: GraphQLObjectType, at: Position): void {
    const selections = at.selections.filter((selection) => selectedFields(selection, member.name).size > 0);
    const position = { ...at, path: [...at.path, member.name], selections };
    const label = html`<span class="muted">when __typename is</span> <b>${breakable(member.name)}</b>`;
    this.addRow(position, [label, prose(member.description)], this.site.type(member, this.options.schema));
    if (this.shouldExpand(member, position)) this.addType(member, position);
  }

  private addFields(fields: readonly Field[], at: Position, typename?: string): void {
    const selectedByConsumer = at.selections.map((selection) => selectedFields(selection, typename));
    for (const field of fields) {
      const key = 'args' in field ? wireName(field) : field.name;
      const selections = selectedByConsumer.flatMap((selected) => selected.get(key) ?? []);
      const position = { ...at, path: [...at.path, field.name], selections };
      const type = getNamedType(field.type);
      const typeCell = [
        this.site.type(field.type, this.options.schema),
        at.outer.includes(type) && html` <span class="tag">recursive</span>`,
        notesOn(field, type),
      ];
      this.addRow(position, nameCell(field, key), typeCell, selections);
      if (this.shouldExpand(type, position)) this.addType(type, position);
    }
  }

  private shouldExpand(type: GraphQLNamedType, { path, outer, selections }: Position): boolean {
    // Unlike a query, reading every field does not end at a recursive type.
    const isRead = selections.some(({ selectionSets }) => selectionSets || !outer.includes(type));
    if (isRead) return this.rows.length < MAX_ROWS.read;
    const isShallow = path.length < (this.options.levels ?? 4);
    return isShallow && !outer.includes(type) && this.rows.length < MAX_ROWS.unread;
  }

  private addRow(
    { path }: Position,
    name: Content,
    type: Content,
    selections?: readonly FieldSelection[],
  ): void {
    const indents = path.slice(1).map(() => html`<i></i>`);
    const readers = selections?.map((selection) => this.reader(selection));
    this.rows.push(
      html`<tr id="${this.options.id}/${path.join('.')}">
        <th scope="row">
          <div class="nest">
            ${indents}
            <div>${name}</div>
          </div>
        </th>
        <td>${type}</td>
        ${this.start.selections.length > 0 && html`<td class="${readers?.length === 0 && 'unread'}">${readers}</td>`}
      </tr>`,
    );
  }

  private reader({ consumer, place }: FieldSelection): Markup {
    const where = consumer.origin ?? placeText(place) ?? '';
    const short = consumer.origin ?? where.slice(where.lastIndexOf('/') + 1);
    return html`<p>
      ${this.site.service(consumer.service)} <span class="place" title="${where}">${short}</span>
    </p>`;
  }
}

function nameCell(field: Field, key: string): Content {
  const style = typeof field.deprecationReason === 'string' ? 'name struck' : 'name';
  return [
    html`<code class="${style}">${breakable(field.name)}</code>`,
    key !== field.name && html` <span class="tag">JSON key ${JSON.stringify(key)}</span>`,
    prose(field.description),
    deprecation(field.deprecationReason),
  ];
}

function notesOn({ astNode }: Field, type: GraphQLNamedType): Content {
  const fallback = astNode && 'defaultValue' in astNode && astNode.defaultValue;
  const values = isEnumType(type) ? type.getValues() : [];
  const shown = values.slice(0, MAX_ENUM_VALUES).map(({ name, deprecationReason }) => {
    return html`<code class="${typeof deprecationReason === 'string' && 'struck'}">${name}</code> `;
  });
  const more = values.length > shown.length && `and ${values.length - shown.length} more`;
  return [
    shown.length > 0 && html`<p class="values">${shown}${more}</p>`,
    fallback && html`<p class="values">default <code>${print(fallback)}</code></p>`,
  ];
}

function prose(text: string | null | undefined): Content {
  return text && html`<p class="prose">${text}</p>`;
}
