import {
  isEnumType,
  isInputObjectType,
  isInterfaceType,
  isUnionType,
  type GraphQLEnumType,
  type GraphQLNamedType,
} from 'graphql';
import { placeOf } from '../../../contract';
import { FieldTable } from './field-table';
import { html, type Markup } from './html';
import { definedIn, deprecation, facts, view } from './components';
import type { Site, TypePage } from './site';

export function typeView(site: Site, { id, type, schema }: TypePage): Markup {
  const table = (): FieldTable => new FieldTable(site, { id, schema, levels: 1 });
  const place = definedIn(site, placeOf(type.astNode));
  return view({ id, kind: kindOf(type), title: type.name, description: type.description }, [
    place && facts({ 'Defined in': place }),
    isInterfaceType(type) && [html`<h2>Fields</h2>`, table().ofFields(Object.values(type.getFields()))],
    html`<h2>
      ${isEnumType(type) ? 'Values' : isUnionType(type) || isInterfaceType(type) ? 'Members' : 'Fields'}
    </h2>`,
    isEnumType(type) ? valueTable(id, type) : table().ofType(type),
  ]);
}

function kindOf(type: GraphQLNamedType): string {
  if (isEnumType(type)) return 'Enum';
  if (isUnionType(type)) return 'Union';
  if (isInterfaceType(type)) return 'Interface';
  return isInputObjectType(type) ? 'Input' : 'Type';
}

function valueTable(id: string, type: GraphQLEnumType): Markup {
  const rows = type.getValues().map(
    ({ name, description, deprecationReason }) =>
      html`<tr id="${id}/${name}">
        <th scope="row">
          <code class="name">${name}</code>
          ${description && html`<p class="prose">${description}</p>`} ${deprecation(deprecationReason)}
        </th>
      </tr>`,
  );
  return html`<table class="fields card">
    <tbody>
      ${rows}
    </tbody>
  </table>`;
}
