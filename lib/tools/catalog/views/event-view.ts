import { getNamedType } from 'graphql';
import { consumerNames, type SystemEvent } from '../model/collect-events';
import { exampleOf } from '../model/example-of';
import { selectedFields, rootSelection } from '../model/field-selection';
import { FieldTable } from './field-table';
import { html, type Content, type Markup } from './html';
import { code, definedIn, documents, facts, view } from './components';
import { idOf, type Site } from './site';

export function eventView(site: Site, event: SystemEvent): Markup {
  const { name, definition, contract, owners, consumers } = event;
  const { description, deprecationReason, type } = definition.field;
  const id = idOf('event', name);
  const selections = consumers.flatMap((consumer) => selectedFields(rootSelection(consumer)).get(name) ?? []);
  return view({ id, kind: 'Event', title: name, description, deprecationReason }, [
    facts({
      Owner: site.services(owners, 'Not known'),
      Consumers: site.services(consumerNames(event), 'None'),
      'Routing key': code(definition.routingKey?.source ?? name),
      Exchange: code(definition.exchange),
      Body: definition.bare ? 'The payload alone' : 'Payload and metadata',
      'Access policy': code(definition.access),
      'Defined in': definedIn(site, definition.place),
    }),
    html`<h2>Fields</h2>`,
    new FieldTable(site, { id, schema: contract.schema, selections }).ofType(getNamedType(type)),
    html`<div class="pair">
      <div>
        <h2>Example payload</h2>
        ${example(event)}
      </div>
      ${
        consumers.length > 0 &&
        html`<div>
          <h2>Consumer queries</h2>
          ${documents(site, consumers)}
        </div>`
      }
    </div>`,
  ]);
}

function example(event: SystemEvent): Markup {
  const found = exampleOf(event);
  if ('error' in found) return html`<p class="muted">${found.error}</p>`;
  return html`<pre class="card example" tabindex="0">${highlight(JSON.stringify(found.json, null, 2))}</pre>`;
}

/** Splitting at strings leaves them at the odd positions. */
function highlight(json: string): Content {
  return json.split(/("(?:[^"\\]|\\.)*")/).map((piece, index, pieces) => {
    if (index % 2 === 0) return piece;
    return html`<span class="${pieces[index + 1]!.startsWith(':') ? 'key' : 'string'}">${piece}</span>`;
  });
}
