import { all, decode, heading, searchBox } from './dom';
import { listFlow, search } from './search';

/** Shows the view that the address after the `#` names, and hides the others. */
export function showView({ focus }: { focus: boolean }): void {
  const address = location.hash.slice(1);
  const target = findTarget(address);
  const view = target.closest('.view')!;
  for (const element of all('.current')) element.classList.remove('current');
  view.classList.add('current');
  target.classList.add('current');
  document.title = `${heading().textContent} · Event catalog`;
  searchBox().value = address.startsWith('search/') ? decode(address.slice('search/'.length)) : '';
  for (const link of all('nav a')) {
    const isCurrent = link.getAttribute('href') === `#${view.id}`;
    link.ariaCurrent = isCurrent ? 'page' : null;
    const group = isCurrent && link.closest('details');
    if (!group) continue;
    group.open = true;
    link.scrollIntoView({ block: 'nearest' });
  }
  if (target === view) scrollTo(0, 0);
  else target.scrollIntoView({ block: 'center' });
  const start = target === view ? heading() : target;
  start.tabIndex = -1;
  if (focus) start.focus({ preventScroll: true });
}

function findTarget(address: string): HTMLElement {
  const [kind = '', name = '', ...details] = address.split('/');
  if (kind === 'events' || kind === 'search') return search(decode(name));
  if (kind === 'flow' || kind === 'route') return listFlow(name, details, kind === 'route');
  // An old link may name a field or an event that is gone. Fall back to the event, and then to a search.
  const target = document.getElementById(address || 'overview') ?? document.getElementById(`${kind}/${name}`);
  const wanted = decode(name || kind);
  return target?.closest('.view') ? target : search(wanted, `“${wanted}” is not in this catalog`);
}
