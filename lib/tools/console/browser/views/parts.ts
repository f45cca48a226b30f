import { h, type Content, type View } from '../dom';
import { clock, number } from '../format';
import { leaveSearchBox } from '../keyboard';
import { adjust, linkTo, type Route } from '../route';

export const heading = (text: string): View => h('h1', { tabindex: -1 }, text);

export const time = (iso: string | null): Content =>
  iso === null ? h('span.muted', {}, 'no time') : h('time', { title: iso }, clock(iso));

/** What the broker cannot tell is never shown as 0. */
export function count(value: number | null, level?: string | false, why?: string): View {
  if (value === null) return h('span.unknown', { title: why ?? 'The broker cannot tell.' }, 'unknown');
  return h('span.count', { class: level || (value === 0 && 'muted') }, number(value));
}

export function tile(label: string, value: Content, detail?: Content): View {
  return h(
    'div.card.tile',
    { key: label },
    h('dt', {}, label),
    h('dd', {}, value),
    detail && h('dd.detail', {}, detail),
  );
}

export const subscriptionLink = (name: string): View =>
  h('a', { href: linkTo({ page: 'subscription', name }) }, name);

export const eventLink = (name: string): View =>
  h('a.chip', { href: linkTo({ page: 'events', name }) }, name);

export function searchBox({ q }: Route, label: string): View {
  const oninput = (event: Event): void => adjust({ q: (event.target as HTMLInputElement).value });
  return h('input', {
    type: 'search',
    'aria-label': label,
    'aria-keyshortcuts': '/',
    placeholder: `${label}  ( / )`,
    value: q,
    oninput,
    onkeydown: leaveSearchBox,
  });
}

export function failure(text: string, retry: () => void): View {
  return h(
    'p.notice.bad',
    { role: 'alert' },
    h('span', {}, text),
    h('button', { onclick: retry }, 'Try again'),
  );
}

export const warnings = (texts: readonly string[]): Content =>
  texts.map((text) => h('p.notice.warning', {}, text));

export const empty = (...content: Content[]): View => h('p.card.empty', {}, content);

export function copyButton(label: string, text: string): Content {
  const onclick = ({ currentTarget }: Event): void => {
    const { dataset } = currentTarget as HTMLElement;
    const tell = (result: string): void => {
      dataset.result = result;
      setTimeout(() => delete dataset.result, 1500);
    };
    copy(text).then(
      () => tell(' ✓'),
      () => tell(' failed'),
    );
  };
  return h('button.small', { 'aria-label': `Copy ${label}`, onclick }, 'Copy');
}

/** Browsers give `navigator.clipboard` only to pages on HTTPS or loopback. */
async function copy(text: string): Promise<void> {
  if (isSecureContext) return navigator.clipboard.writeText(text);
  document.oncopy = (event): void => {
    event.clipboardData?.setData('text/plain', text);
    event.preventDefault();
  };
  const isCopied = document.execCommand('copy');
  document.oncopy = null;
  if (!isCopied) throw new Error('The browser did not copy it.');
}
