// The page already holds every view. This script shows one at a time, searches, and highlights the diagram.
import { all, byId, heading, searchBox } from './dom';
import { showView } from './show-view';

document.documentElement.classList.add('scripted');

addEventListener('DOMContentLoaded', () => {
  searchBox().addEventListener('input', onSearchInput);
  byId('skip').addEventListener('click', () => heading().focus());
  addEventListener('hashchange', () => showView({ focus: true }));
  addEventListener('keydown', onKey);
  for (const type of ['pointerover', 'focusin']) addEventListener(type, highlight);
  showView({ focus: false });
});

function onSearchInput(): void {
  const { value } = searchBox();
  const address = value ? `#search/${encodeURIComponent(value)}` : '#events';
  history[location.hash.startsWith('#search/') ? 'replaceState' : 'pushState'](null, '', address);
  showView({ focus: false });
}

function onKey(event: KeyboardEvent): void {
  if (event.ctrlKey || event.metaKey || event.isComposing) return;
  const target = event.target as HTMLElement;
  const isSearching = target === searchBox();
  const firstResult = (): HTMLElement | undefined => all('#events.current li:not([hidden]) .title')[0];
  if (event.key === '/' && !isSearching) searchBox().select();
  else if (event.key === 'Enter' && isSearching) firstResult()?.click();
  else if (event.key === 'ArrowDown' && isSearching) firstResult()?.focus();
  else if (['ArrowDown', 'ArrowUp'].includes(event.key) && target.matches('#results .title')) {
    const stops = [searchBox(), ...all('#results li:not([hidden]) .title')];
    stops[stops.indexOf(target) + (event.key === 'ArrowDown' ? 1 : -1)]?.focus();
  } else return;
  event.preventDefault();
}

/** Highlights the boxes and lines that connect to the diagram's box under the pointer or in focus. */
function highlight({ target }: Event): void {
  for (const element of all('.lit')) element.classList.remove('lit');
  const box = target instanceof Element && target.closest<HTMLElement>('[data-key]');
  if (!box) return;
  const diagram = box.closest('.diagram')!;
  const connected = all(`[data-lit~="${box.dataset.key}"]`, diagram);
  for (const element of [diagram, ...connected]) element.classList.add('lit');
}
