import { consumerNames, type SystemEvent } from '../model/collect-events';
import type { SystemRequest } from '../model/collect-requests';
import { ownersOf } from './flows';
import { breakable, html, type Content, type Markup } from './html';
import { view } from './components';
import { encodeName, idOf, type Site } from './site';

/** Lists everything; the browser hides what a search does not match. Render it last, once all type pages are known. */
export function searchView(site: Site): Markup {
  const { events, requests, services } = site.system;
  const entries = [
    events.map((event) => eventEntry(site, event)),
    requests.map((request) => requestEntry(site, request)),
    services.map(
      ({ name }) => html`<li data-kind="service">${title(idOf('service', name), name, 'service')}</li>`,
    ),
    site.typePages.map(
      ({ id, type }) => html`<li data-kind="type">${title(id, type.name, 'type', type.description)}</li>`,
    ),
  ];
  return view({ id: 'events', kind: 'Index', title: 'All events' }, [
    html`<p class="lead" id="status" role="status"></p>`,
    html`<ul class="listing card" id="results">
      ${entries}
    </ul>`,
  ]);
}

export function requestList(site: Site, requests: readonly SystemRequest[]): Markup {
  return html`<ul class="listing card">
    ${requests.map((request) => requestEntry(site, request))}
  </ul>`;
}

function eventEntry(site: Site, event: SystemEvent): Markup {
  const { field, routingKey, exchange } = event.definition;
  const consumers = consumerNames(event);
  const tag = typeof field.deprecationReason === 'string' && 'deprecated';
  const [from, to] = [ownersOf(event), consumers].map((names) => names.map(encodeName).join(' '));
  const terms = [routingKey?.source, exchange].join(' ');
  return html`<li data-kind="event" data-from="${from}" data-to="${to}" data-terms="${terms}">
    ${title(idOf('event', event.name), event.name, tag, field.description)}
    <p class="route">
      ${site.services(event.owners, 'no known owner')}
      <span class="muted">→</span> ${site.services(consumers, 'no consumer')}
    </p>
  </li>`;
}

function requestEntry(site: Site, request: SystemRequest): Markup {
  return html`<li data-kind="request">
    ${title(site.requestId(request), request.name, 'request', request.field.description)}
    <p class="route">${site.services(request.declaredBy, '')}</p>
  </li>`;
}

function title(id: string, name: string, tag: Content, description?: string | null): Markup {
  return html`<div>
    <a class="title" href="#${id}">${breakable(name)}</a> ${tag && html`<span class="tag">${tag}</span>`}
    ${description && html`<p class="summary">${description}</p>`}
  </div>`;
}
