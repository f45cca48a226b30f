import { all, byId, decode } from './dom';

/** One item of the result list, with its searchable text in lower case. */
interface Entry {
  readonly item: HTMLElement;
  readonly name: string;
  readonly summary: string;
  readonly fields: readonly { id: string; text: string }[];
}

let index: Entry[] | undefined;

/** Lists what matches every word of a query, and returns the list's view. An empty query lists all events. */
export function search(query: string, title = `Results for “${query}”`): HTMLElement {
  const words = query.toLowerCase().split(/\s+/).filter(Boolean);
  if (words.length === 0) return list('All events', ({ item }) => item.dataset.kind === 'event');
  return list(title, (entry) => rank(entry, words));
}

/** Lists the events of an owner that all of `consumers` consume. With `isExact`, no other service may. */
export function listFlow(owner: string, consumers: readonly string[], isExact: boolean): HTMLElement {
  const names = consumers.map(decode).join(', ') || (isExact ? 'no consumer' : '');
  const title = `Events from ${decode(owner) || 'no known owner'}${names && ` to ${names}`}`;
  return list(title, ({ item: { dataset } }) => {
    if (!dataset.from?.split(' ').includes(owner)) return false;
    const to = dataset.to!.split(' ').filter(Boolean);
    return consumers.every((name) => to.includes(name)) && (!isExact || to.length === consumers.length);
  });
}

function toEntry(item: HTMLElement): Entry {
  const link = item.querySelector('.title')!;
  const rows = all<HTMLTableRowElement>('.fields tr[id]', byId(link.getAttribute('href')!.slice(1)));
  const fields = rows.map(({ id, cells }) => ({
    id,
    text: `${cells[0]!.textContent} ${cells[1]?.textContent ?? ''}`.toLowerCase(),
  }));
  const summary = `${item.textContent} ${item.dataset.terms ?? ''}`.toLowerCase();
  return { item, name: link.textContent.toLowerCase(), summary, fields };
}

/** 3 for a match in the name, 2 in the description or services, 1 in a field (which gets a link), 0 for none. */
function rank({ item, name, summary, fields }: Entry, words: readonly string[]): number {
  if (words.every((word) => name.includes(word))) return 3;
  const missing = words.filter((word) => !summary.includes(word));
  if (missing.length === 0) return 2;
  const found = missing.map((word) => fields.find(({ text }) => text.includes(word)));
  if (found.includes(undefined)) return 0;
  const { id } = found[0]!;
  const link = { className: 'match', href: `#${id}`, textContent: id.split('/').pop() };
  item.firstElementChild!.append(Object.assign(document.createElement('a'), link));
  return 1;
}

function list(title: string, score: (entry: Entry) => number | boolean): HTMLElement {
  for (const link of all('#results .match')) link.remove();
  index ??= all('#results > li').map(toEntry);
  const scored = index.map((entry) => ({ item: entry.item, points: Number(score(entry)) }));
  for (const { item, points } of scored.sort((a, b) => b.points - a.points)) {
    item.hidden = points === 0;
    byId('results').append(item);
  }
  const count = scored.filter(({ points }) => points > 0).length;
  byId('results').hidden = count === 0;
  byId('status').textContent = count === 0 ? 'Nothing found.' : `${count} result${count === 1 ? '' : 's'}`;
  byId('events').querySelector('h1')!.textContent = title;
  return byId('events');
}
