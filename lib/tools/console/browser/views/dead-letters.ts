import type { GroupsAnswer, GroupView, SubscriptionView } from '../../protocol';
import { h, type View } from '../dom';
import { clock, counted, number } from '../format';
import { live } from '../live-status';
import { groups, letters, readAgain, wantGroups } from '../reading';
import { adjust, filterOf, linkTo, type Route } from '../route';
import { changeButtons } from './change-buttons';
import { letterList } from './letters';
import { empty, failure, time } from './parts';

export function deadLetters(route: Route, subscription: SubscriptionView): View {
  wantGroups(route);
  const answer = groups.value;
  const isCounted = Boolean(answer?.isDone) && !groups.isLoading && groups.failure === undefined;
  const narrowing = describeFilter(route);
  // A link to one dead letter opens it.
  const open = route.group ?? (route.fingerprint && answer?.groups[0]?.id);
  if (!answer?.groups.some(({ id }) => id === open)) letters.drop();
  return h(
    'section',
    { key: 'dead letters', 'aria-label': 'Dead letters' },
    h('div.title', {}, h('h2', {}, 'Dead letters by cause'), search(route)),
    narrowing &&
      h(
        'p.notice',
        {},
        h('span', {}, `Only those ${narrowing}.`),
        h('a', { href: linkTo({ page: 'subscription', name: route.name }) }, 'Show all'),
      ),
    groups.failure !== undefined &&
      failure(`The dead letters could not all be read. ${groups.failure}`, () => readAgain(route)),
    groups.failure === undefined &&
      h(
        'div.toolbar',
        {},
        isCounted ? age(answer!, subscription, !narrowing) : progress(answer, subscription),
        h(
          'button',
          { 'aria-disabled': !isCounted && 'true', onclick: () => isCounted && readAgain(route) },
          'Read again',
        ),
        answer &&
          answer.groups.length > 1 &&
          changeButtons(answer.all, narrowing ? `All ${narrowing}` : 'All, of every cause', 'all', isCounted),
      ),
    answer?.groups.map((group) => groupView(route, group, group.id === open, isCounted)),
    isCounted &&
      answer!.groups.length === 0 &&
      empty(narrowing ? 'No dead letter matches.' : 'No dead letters.'),
    live.readOnly !== null &&
      Boolean(answer?.groups.length) &&
      h('p.muted.hint', {}, `The console is read-only. ${live.readOnly}`),
  );
}

function describeFilter(route: Route): string {
  const { error, messageId, fingerprint, exceptGroups } = filterOf(route);
  return [
    error && `whose error contains “${error}”`,
    messageId && `with the id “${messageId}”`,
    fingerprint && 'that this link names',
    exceptGroups && `outside the ${number(exceptGroups.length)} largest groups`,
  ]
    .filter(Boolean)
    .join(', and ');
}

function search({ name, error, messageId }: Route): View {
  const onsubmit = (event: Event): void => {
    event.preventDefault();
    const form = new FormData(event.target as HTMLFormElement);
    location.hash = linkTo({
      page: 'subscription',
      name,
      [String(form.get('by'))]: String(form.get('text')).trim(),
    });
  };
  return h(
    'form',
    { role: 'search', onsubmit },
    h('input', {
      type: 'search',
      name: 'text',
      'aria-label': 'Search the dead letters',
      'aria-keyshortcuts': '/',
      placeholder: 'Search  ( / )',
      autocomplete: 'off',
      value: error ?? messageId,
    }),
    h(
      'select',
      { name: 'by', 'aria-label': 'Search by' },
      h('option', { value: 'error' }, 'in errors'),
      h('option', { value: 'messageId', selected: messageId !== undefined }, 'by message id'),
    ),
    h('button', {}, 'Find'),
  );
}

function progress(answer: GroupsAnswer | undefined, { deadLetters: total }: SubscriptionView): View {
  const read = answer?.isDone ? 0 : (answer?.read ?? 0);
  const of = total !== null && total >= read ? ` of ${number(total)}` : '';
  const text = read === 0 ? 'Waiting for the queue…' : `Read ${number(read)}${of}. The counts are not final.`;
  return h(
    'p.grow',
    { key: 'state' },
    text,
    h('progress', { 'aria-label': 'Reading', max: total, value: of && read > 0 ? read : undefined }),
  );
}

function age(
  { all, startedAt }: GroupsAnswer,
  { deadLetters: now, isCountOld }: SubscriptionView,
  isWhole: boolean,
): View {
  const isOutdated =
    isWhole && !isCountOld && now !== null && now !== all.count && live.status!.checkedAt > startedAt;
  return h(
    'p.grow',
    { key: 'state' },
    `${counted(all.count, 'dead letter')}, read at ${clock(startedAt)}.`,
    isOutdated && h('strong.warning', {}, ` The queue has ${number(now)} now.`),
  );
}

function groupView(route: Route, group: GroupView, isOpen: boolean, isCounted: boolean): View {
  const { id, count, topic, reason, error, causes, firstFailedAt, lastFailedAt } = group;
  const toggle = (): void => {
    if (id !== 'rest') return adjust({ group: isOpen ? undefined : id, offset: 0, letter: undefined });
    const except = (group.filter as { exceptGroups: string[] }).exceptGroups.join('.');
    location.hash = linkTo({ ...route, except, group: undefined, offset: 0, letter: undefined });
  };
  const text = error || 'No error was recorded';
  const span =
    clock(firstFailedAt ?? '') === clock(lastFailedAt ?? '')
      ? time(firstFailedAt)
      : [time(firstFailedAt), ' to ', time(lastFailedAt)];
  return h(
    'article.card.group',
    { key: id },
    h(
      'div.head',
      {},
      h(
        'button.toggle',
        {
          'data-row': true,
          'aria-expanded': id !== 'rest' && String(isOpen),
          'aria-label': `${counted(count, 'dead letter')}: ${text}`,
          onclick: toggle,
        },
        number(count),
      ),
      h(
        'div.cause',
        { onclick: () => getSelection()?.isCollapsed && toggle() },
        h('h3.clamp', {}, text),
        causes.map((cause) => h('p.caused.clamp', {}, h('span.muted', {}, 'caused by '), cause)),
        h(
          'p.tags',
          {},
          topic !== null && h('span.chip', {}, topic),
          reason !== null && h('span.badge', {}, reason),
          h('span.muted', {}, span),
        ),
      ),
      changeButtons(group, topic === null ? text : `${topic}: ${text}`, 'group', isCounted),
    ),
    isOpen && id !== 'rest' && letterList(route, group),
  );
}
