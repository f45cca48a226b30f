import type { ServiceView, StatusView, SubscriptionView } from '../../protocol';
import { h, type Content, type View } from '../dom';
import { clock, counted, matches, number } from '../format';
import { historyOf } from '../history';
import { live } from '../live-status';
import { problemsOf, rank, type Problem } from '../problems';
import { linkTo, type Route } from '../route';
import { count, empty, heading, searchBox, tile, warnings } from './parts';
import { plot } from './plot';

interface Row {
  readonly subscription: SubscriptionView;
  readonly problems: readonly Problem[];
}

export function overview(route: Route, status: StatusView): Content {
  const all = status.subscriptions.map((subscription) => ({
    subscription,
    problems: problemsOf(subscription),
  }));
  const rows = all.filter(({ subscription: { name, service, handler } }) =>
    matches(route.q, [name, service, handler]),
  );
  // Within a level the order is by name, so that rows do not jump about as their counts change.
  const troubled = rows
    .filter(({ problems }) => problems.length > 0)
    .sort((a, b) => rank(b.problems) - rank(a.problems));
  const services = servicesOf(status, rows, route);
  return [
    h('div.title', {}, heading(headline(all)), searchBox(route, 'Find a service or handler')),
    warnings(status.warnings),
    summary(status),
    troubled.length > 0 &&
      h(
        'section',
        { key: 'attention', 'aria-label': 'Needs attention' },
        h('h2', {}, 'Needs attention'),
        table(
          h(
            'tbody',
            {},
            troubled.map((row) => rowView(row, true)),
          ),
        ),
      ),
    h(
      'section',
      { key: 'services', 'aria-label': 'Services' },
      h('h2', {}, 'Services'),
      services.length > 0
        ? table(services)
        : empty(
            route.q
              ? 'Nothing matches.'
              : 'No service is recorded here yet. A service records itself when it starts. Check the exchange and the virtual host.',
          ),
    ),
  ];
}

function headline(rows: readonly Row[]): string {
  const troubled = rows.filter(({ problems }) => problems.length > 0).length;
  if (live.trouble) return 'The last known state';
  if (troubled > 0)
    return `${counted(troubled, 'subscription')} ${troubled === 1 ? 'needs' : 'need'} attention`;
  if (rows.length === 0) return 'No subscriptions';
  const isUnknown = ({ subscription: each }: Row): boolean =>
    (each.backlog === null && !each.broadcast) || each.deadLetters === null;
  return rows.some(isUnknown) || live.status!.warnings.length > 0
    ? 'Nothing is known to be wrong'
    : 'Nothing needs attention';
}

function summary({ subscriptions, services }: StatusView): View {
  const total = (label: string, counts: (number | null)[], level?: string): View => {
    const known = counts.flatMap((each) => each ?? []);
    const sum = known.reduce((a, b) => a + b, 0);
    const unknown = counts.length - known.length;
    const where = `in ${counted(known.filter(Boolean).length, 'subscription')}`;
    if (known.length === 0 && unknown > 0) return tile(label, count(null));
    return tile(
      label,
      count(sum, sum > 0 && level),
      unknown > 0 ? `${where}; unknown for ${number(unknown)}` : where,
    );
  };
  const stopped = services.filter(({ instances }) => instances === 0).length;
  const unknown = services.filter(({ instances }) => instances === null).length;
  const states = [
    stopped > 0 && `${number(stopped)} stopped`,
    unknown > 0 && `${number(unknown)} unknown`,
  ].filter(Boolean);
  return h(
    'dl.tiles',
    {},
    total(
      'Dead letters',
      subscriptions.map(({ deadLetters }) => deadLetters),
      'bad',
    ),
    total(
      'Backlog',
      subscriptions.filter(({ broadcast }) => !broadcast).map(({ backlog }) => backlog),
    ),
    tile('Services', count(services.length), states.join(', ') || (services.length > 0 && 'all running')),
  );
}

function servicesOf({ services }: StatusView, rows: readonly Row[], { q }: Route): View[] {
  const names = new Set([
    ...services.map(({ name }) => name).filter((name) => matches(q, [name])),
    ...rows.map((row) => row.subscription.service),
  ]);
  return [...names]
    .sort((a, b) => (a === null ? 1 : b === null ? -1 : a.localeCompare(b)))
    .map((name) =>
      h(
        'tbody',
        { key: `service ${name}` },
        serviceRow(
          name,
          services.find((service) => service.name === name),
        ),
        rows.filter(({ subscription }) => subscription.service === name).map((row) => rowView(row, false)),
      ),
    );
}

function serviceRow(name: string | null, service: ServiceView | undefined): View {
  const versions = service?.versions.map(({ version, instances, startedAt }) =>
    h(
      'span.chip',
      { title: `Last started ${clock(startedAt)}` },
      h('code', {}, version),
      instances !== 0 &&
        h(
          'span.muted',
          {},
          instances === null ? ' · instances unknown' : ` · ${counted(instances, 'instance')}`,
        ),
    ),
  );
  const stopped = service?.instances === 0 && h('span.badge.warning', {}, 'Stopped');
  return h(
    'tr.service',
    {},
    h(
      'th',
      { colspan: 5, scope: 'rowgroup' },
      h('div', {}, h('strong', {}, name ?? 'Of no known service'), versions, stopped),
    ),
  );
}

function table(bodies: Content): View {
  const column = (label: string, kind: string): View => h('th', { scope: 'col', class: kind }, label);
  const columns = [
    column('Subscription', 'name'),
    column('Since opened', 'trend'),
    column('Backlog', 'number'),
    column('Consumers', 'number'),
    column('Dead letters', 'number'),
  ];
  return h('div.card', {}, h('table.subscriptions', {}, h('thead', {}, h('tr', {}, columns)), bodies));
}

function rowView({ subscription, problems }: Row, explains: boolean): View {
  const { name, backlog, consumers, deadLetters, broadcast, unused, exists, note } = subscription;
  const level = problems[0]?.level;
  const why =
    note ??
    (broadcast
      ? 'Each instance has its own queue of a broadcast.'
      : exists === false
        ? 'The broker has no such queue.'
        : undefined);
  const cell = (label: string, value: View): View => h('td.number', { 'data-label': label }, value);
  return h(
    'tr',
    { key: name, class: level },
    h(
      'th.name',
      { scope: 'row' },
      h('a', { href: linkTo({ page: 'subscription', name }), 'data-row': true }, name),
      broadcast && h('span.badge', {}, 'Broadcast'),
      unused && h('span.badge', { title: 'Nothing deployed declares it.' }, 'Unused'),
      explains && problems.map(problemView),
    ),
    h('td.trend', {}, plot(historyOf(name).backlog, level)),
    cell('Backlog', count(backlog, false, why)),
    cell('Consumers', count(consumers, consumers === 0 && Boolean(backlog) && level, why)),
    cell('Dead letters', count(deadLetters, Boolean(deadLetters) && 'bad', note)),
  );
}

export function problemView({ level, title, advice }: Problem): View {
  return h('p.problem', {}, h('strong', { class: level }, `${title}. `), advice);
}
