import { PAGE_SIZE, type GroupView, type LetterView } from '../../protocol';
import { h, type Content, type View } from '../dom';
import { number, size } from '../format';
import { letters, wantLetters } from '../reading';
import { redraw } from '../redraw';
import { adjust, linkTo, type Route } from '../route';
import { changeButtons } from './change-buttons';
import { copyButton, failure, time } from './parts';

const BODY_TITLES = { json: 'Payload', text: 'Body, as text', hex: 'Body, which is binary' };

export function letterList(route: Route, group: GroupView): View {
  wantLetters(route, group.id);
  const shown = letters.value?.letters ?? [];
  const open = route.letter ?? route.fingerprint;
  // Dead letters that are alike in every byte share a fingerprint.
  const openAt = shown.findIndex(({ fingerprint }) => fingerprint === open);
  const isElsewhere = open !== undefined && openAt < 0 && letters.value?.isDone;
  const retry = (): void => (letters.drop(), redraw());
  return h(
    'div.letters',
    {},
    letters.failure !== undefined && failure(letters.failure, retry),
    isElsewhere &&
      h(
        'p.notice',
        {},
        h('span', {}, 'The linked dead letter is not on this page.'),
        h(
          'a',
          { href: linkTo({ page: 'subscription', name: route.name, fingerprint: open }) },
          'Look for it',
        ),
      ),
    h(
      'ul',
      {},
      shown.map((letter, at) => letterRow(route, letter, at === openAt)),
    ),
    pager(route.offset ?? 0, shown.length, group.count),
  );
}

function pager(offset: number, shown: number, total: number): View {
  const range =
    shown > 0
      ? `${number(offset + 1)} to ${number(offset + shown)} of ${number(Math.max(total, offset + shown))}, oldest first`
      : 'None here';
  const text =
    letters.isLoading && shown < PAGE_SIZE ? `Reading… ${number(letters.value?.read ?? 0)}` : range;
  const last = Math.floor((total - 1) / PAGE_SIZE) * PAGE_SIZE;
  // A button that is disabled would lose the focus.
  const go = (label: string, to: number): Content =>
    h(
      'button.small',
      {
        'aria-disabled': to === offset && 'true',
        onclick: () => to !== offset && adjust({ offset: to, letter: undefined }),
      },
      label,
    );
  return h(
    'div.toolbar.pager',
    {},
    h('p.grow.muted', {}, text),
    (last > 0 || offset > 0) &&
      h(
        'div.buttons',
        {},
        go('Oldest', 0),
        go('Previous', Math.max(0, offset - PAGE_SIZE)),
        go('Next', Math.min(last, offset + PAGE_SIZE)),
        go('Newest', last),
      ),
  );
}

function letterRow(route: Route, letter: LetterView, isOpen: boolean): View {
  const { fingerprint, failedAt, messageId, error } = letter;
  const onclick = (): void => adjust({ letter: isOpen ? undefined : fingerprint });
  return h(
    'li',
    { key: fingerprint },
    h(
      'button.letter',
      { 'data-row': true, 'aria-expanded': String(isOpen), onclick },
      time(failedAt),
      h('code', {}, messageId ?? 'no id'),
      h('span.muted', {}, error),
    ),
    isOpen && details(route, letter),
  );
}

function details({ name }: Route, letter: LetterView): View {
  const { fingerprint, messageId, topic, traceId, retryCount, failedAt, error, stack, metadata, body } =
    letter;
  const fact = (label: string, ...value: Content[]): Content => [h('dt', {}, label), h('dd', {}, value)];
  const id = (label: string, value: string | null): Content =>
    fact(
      label,
      value === null ? h('span.muted', {}, 'None') : [h('code', {}, value), copyButton(label, value)],
    );
  const block = (title: string, text: string, note?: Content): View =>
    h(
      'div.block',
      {},
      h('h4', {}, title, copyButton(title, text)),
      h('pre', { tabindex: 0, role: 'region', 'aria-label': title }, text),
      note,
    );
  return h(
    'div.details',
    {},
    h(
      'div.toolbar',
      {},
      h(
        'dl.facts.grow',
        {},
        id('Message id', messageId),
        id('Trace id', traceId),
        fact(
          'Failed',
          failedAt ?? 'At an unknown time',
          h('span.muted', {}, ` after ${number(retryCount)} ${retryCount === 1 ? 'retry' : 'retries'}`),
        ),
      ),
      h('a', { href: linkTo({ page: 'subscription', name, fingerprint }) }, 'Link'),
      changeButtons(
        { count: 1, filter: { fingerprint } },
        `${topic}, ${messageId ?? 'without an id'}`,
        'this one',
      ),
    ),
    stack === null ? block('Error', error || 'No error was recorded.') : block('Stack', stack),
    h(
      'div.pair',
      {},
      block(
        BODY_TITLES[body.format],
        body.text || '(empty)',
        body.isCut &&
          h(
            'p.muted.hint',
            {},
            `This is only the start of ${size(body.bytes)}. "eventbus dead list --body" prints it all.`,
          ),
      ),
      h(
        'div.block',
        {},
        h('h4', {}, 'Metadata'),
        metadata.length > 0
          ? h(
              'dl.facts.metadata',
              {},
              metadata.map(([key, value]) => fact(key, value)),
            )
          : h('p.muted', {}, 'None'),
      ),
    ),
  );
}
