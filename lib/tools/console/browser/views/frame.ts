import { h, type Content } from '../dom';
import { clock, TIME_ZONE } from '../format';
import { live } from '../live-status';
import { linkTo, type Route } from '../route';

const TROUBLES = {
  broker: { state: 'Broker away', title: 'The broker is away.' },
  console: { state: 'No answer', title: 'The console cannot be reached.' },
  access: { state: 'No access', title: 'You have no access.' },
};

export function bar({ page }: Route): Content {
  const { status, trouble, readOnly, broker } = live;
  const tab = (label: string, to: Route['page'], isCurrent: boolean): Content =>
    h('a', { href: linkTo({ page: to }), 'aria-current': isCurrent && 'page' }, label);
  const state = trouble
    ? TROUBLES[trouble.with].state
    : status
      ? ['Live', h('span.transport', {}, ` · ${status.transport}`)]
      : 'Connecting';
  return [
    h(
      'nav',
      { 'aria-label': 'Main' },
      tab('Subscriptions', 'overview', page !== 'events'),
      tab('Events', 'events', page === 'events'),
    ),
    broker && h('code.broker', { title: broker }, broker),
    status && readOnly !== null && h('span.badge.mode', { title: readOnly }, 'Read-only'),
    h('span.state', { class: trouble ? 'bad' : status && 'good' }, state),
  ];
}

export function banner(): Content {
  const { status, trouble } = live;
  if (!trouble) return undefined;
  const age = status ? `The numbers below are from ${clock(status.checkedAt)}. ` : '';
  return h(
    'p',
    {},
    h('strong', {}, TROUBLES[trouble.with].title),
    ` ${age}This page keeps trying.`,
    h('span.detail', {}, trouble.detail),
  );
}

export const footer = (): Content =>
  h(
    'footer',
    {},
    h('kbd', {}, '/'),
    ' search ',
    h('kbd', {}, 'j'),
    h('kbd', {}, 'k'),
    ' next and previous row ',
    h('kbd', {}, 'Enter'),
    ' open',
    h('span.zone', {}, `Times are in ${TIME_ZONE}`),
  );
