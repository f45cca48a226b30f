import type { EventsAnswer, EventView } from '../../protocol';
import { call } from '../api';
import { h, type Content, type View } from '../dom';
import { matches } from '../format';
import { live } from '../live-status';
import { Load } from '../load';
import { linkTo, type Route } from '../route';
import { empty, failure, heading, searchBox, subscriptionLink, warnings } from './parts';

const MAX_AGE_MS = 30_000;

const load = new Load<EventsAnswer>();
let askedAt = -Infinity;

function refresh(): void {
  askedAt = Date.now();
  load.refresh((signal) => call('GET events', {}, { signal }));
}

/** The events as far as they are known. They are fetched only while a view shows them. */
export function knownEvents(): EventsAnswer | undefined {
  if (!load.isLoading && !live.trouble && Date.now() - askedAt > MAX_AGE_MS) refresh();
  return load.value;
}

export function events(route: Route): Content {
  const answer = knownEvents();
  const event = answer?.events.find(({ name }) => name === route.name);
  const notices = [
    load.failure !== undefined && failure(load.failure, refresh),
    warnings(answer?.warnings ?? []),
  ];
  const waiting = !answer && load.isLoading && empty('Reading the registry…');
  if (route.name === undefined) {
    const title = h('div.title', {}, heading('Events'), searchBox(route, 'Find an event or service'));
    return [title, notices, waiting, answer && list(answer.events, route)];
  }
  return [
    h('a.back', { href: linkTo({ page: 'events' }) }, '← All events'),
    h('div.title', {}, heading(route.name)),
    notices,
    waiting,
    answer && (event ? details(event) : empty('No deployed service publishes or reads this event.')),
  ];
}

const readersOf = ({ readers }: EventView): string[] => [...new Set(readers.map(({ service }) => service))];

function services(names: readonly string[], none: string): Content {
  if (names.length === 0) return h('span.muted', {}, none);
  return names.map((name) => h('a.chip', { href: linkTo({ page: 'overview', q: name }) }, name));
}

function list(all: readonly EventView[], { q }: Route): View {
  const shown = all.filter((event) => matches(q, [event.name, ...event.publishers, ...readersOf(event)]));
  if (shown.length === 0) return empty(q ? 'Nothing matches.' : 'No service has recorded an event.');
  const rows = shown.map((event) =>
    h(
      'tr',
      { key: event.name },
      h(
        'th',
        { scope: 'row' },
        h('a', { href: linkTo({ page: 'events', name: event.name }), 'data-row': true }, event.name),
        event.deprecation !== null && h('span.badge.warning', {}, 'Deprecated'),
      ),
      h('td', { 'data-label': 'Published by' }, services(event.publishers, 'Not known')),
      h('td', { 'data-label': 'Read by' }, services(readersOf(event), 'Nobody')),
    ),
  );
  return h(
    'div.card',
    {},
    h('table.events', {}, head(['Event', 'Published by', 'Read by']), h('tbody', {}, rows)),
  );
}

function details(event: EventView): Content {
  const fact = (label: string, value: Content): Content => [h('dt', {}, label), h('dd', {}, value)];
  const readers = event.readers.map(({ service, origin, fields }) =>
    h(
      'tr',
      {},
      h('th', { scope: 'row' }, service),
      h('td', {}, origin),
      h('td', { 'data-label': 'Selects' }, fields ? h('code', {}, fields.join(', ')) : 'Every field'),
    ),
  );
  const fields = event.fields.map(({ name, type }) =>
    h('tr', {}, h('th', { scope: 'row' }, h('code', {}, name)), h('td', {}, h('code', {}, type))),
  );
  return [
    event.deprecation !== null && warnings([`Deprecated: ${event.deprecation}`]),
    event.description !== null && h('p.description', {}, event.description),
    h(
      'dl.card.facts.padded',
      {},
      fact('Published by', services(event.publishers, 'Not known')),
      fact('Routing key', h('code', {}, event.routingKey)),
      fact(
        'Subscriptions',
        event.subscriptions.length > 0
          ? event.subscriptions.map((name) => h('div', {}, subscriptionLink(name)))
          : 'None',
      ),
    ),
    h('h2', {}, 'Read by'),
    readers.length > 0
      ? h(
          'div.card',
          {},
          h('table.events', {}, head(['Service', 'Reader', 'Selects']), h('tbody', {}, readers)),
        )
      : empty('No deployed service reads it.'),
    fields.length > 0 && [
      h('h2', {}, 'Fields'),
      h('div.card', {}, h('table', {}, head(['Field', 'Type']), h('tbody', {}, fields))),
    ],
  ];
}

function head(labels: readonly string[]): View {
  return h(
    'thead',
    {},
    h(
      'tr',
      {},
      labels.map((label) => h('th', { scope: 'col' }, label)),
    ),
  );
}
