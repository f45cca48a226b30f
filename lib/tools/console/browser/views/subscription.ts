import type { StatusView } from '../../protocol';
import { h, type Content } from '../dom';
import { counted, number } from '../format';
import { historyOf } from '../history';
import { problemsOf } from '../problems';
import { linkTo, type Route } from '../route';
import { deadLetters } from './dead-letters';
import { knownEvents } from './events';
import { count, empty, eventLink, heading, tile, warnings } from './parts';
import { plot } from './plot';

export function subscription(route: Route, status: StatusView): Content {
  const found = status.subscriptions.find(({ name }) => name === route.name);
  const top = [
    h('a.back', { href: linkTo({ page: 'overview' }) }, '← All subscriptions'),
    h('div.title', {}, heading(route.name!)),
  ];
  if (!found) return [top, empty('The console lists no subscription of this name.')];

  const { name, service, backlog, inFlight, retries, consumers, instances, note } = found;
  const problems = problemsOf(found);
  const reads = knownEvents()?.events.filter((event) => event.subscriptions.includes(name)) ?? [];
  const versions = status.services.find((each) => each.name === service)?.versions ?? [];
  const more = [
    inFlight !== null && `${number(inFlight)} in flight`,
    retries !== null && `${number(retries)} to retry`,
  ].filter(Boolean);
  return [
    top,
    h(
      'p.about',
      {},
      service !== null && [
        'Service ',
        h(
          'a.chip',
          { href: linkTo({ page: 'overview', q: service }) },
          service,
          ' ',
          h('code.muted', {}, versions.map(({ version }) => version).join(', ')),
        ),
      ],
      reads.length > 0 && ['reads ', reads.map((event) => eventLink(event.name))],
      found.broadcast && h('span.badge', {}, 'Broadcast'),
      found.unused && h('span.badge', {}, 'Unused'),
    ),

    h(
      'dl.tiles',
      {},
      tile(
        'Dead letters',
        count(found.deadLetters, Boolean(found.deadLetters) && 'bad', note),
        found.deadLetters && historyOf(name).deadLetters.rise > 0
          ? `up ${number(historyOf(name).deadLetters.rise)} within a minute`
          : ' ',
      ),
      tile(
        'Backlog',
        [count(backlog, false, note), plot(historyOf(name).backlog, problems[0]?.level)],
        more.join(', ') || 'not yet delivered',
      ),
      tile(
        'Consumers',
        count(consumers, consumers === 0 && Boolean(backlog) && 'bad', note),
        instances === null ? 'instances unknown' : `${counted(instances, 'instance')} running`,
      ),
    ),
    problems
      .filter(({ about }) => about === 'flow')
      .map(({ level, title, advice }) =>
        h('p.notice', { class: level }, h('span', {}, h('strong', {}, `${title}. `), advice)),
      ),
    note !== undefined && warnings([note]),
    deadLetters(route, found),
  ];
}
