/** The handle that `InFlightList.add` returns, and `remove` takes. */
export class InFlightEntry<T> {
  before: InFlightEntry<T> | undefined = undefined;
  after: InFlightEntry<T> | undefined = undefined;
  isListed = true;

  constructor(readonly item: T) {}
}

/**
 * A list of work in flight, oldest first, with constant-time add and remove. With a `Set`, so many adds and removes
 * make V8 keep its outgrown tables, and their items, until a full collection. That costs more than handling a message.
 */
export class InFlightList<T> {
  size = 0;
  first: InFlightEntry<T> | undefined = undefined;
  private last: InFlightEntry<T> | undefined = undefined;

  add(item: T): InFlightEntry<T> {
    const entry = new InFlightEntry(item);
    entry.before = this.last;
    if (this.last) this.last.after = entry;
    else this.first = entry;
    this.size++;
    return (this.last = entry);
  }

  /** False if it was removed before. */
  remove(entry: InFlightEntry<T>): boolean {
    if (!entry.isListed) return false;
    const { before, after } = entry;
    if (before) before.after = after;
    else this.first = after;
    if (after) after.before = before;
    else this.last = before;
    entry.before = entry.after = undefined;
    entry.isListed = false;
    this.size--;
    return true;
  }

  /** Returns a copy, so the list may change while the caller iterates. */
  items(): T[] {
    const items: T[] = [];
    for (let entry = this.first; entry; entry = entry.after) items.push(entry.item);
    return items;
  }

  takeAll(): T[] {
    const items = this.items();
    while (this.first) this.remove(this.first);
    return items;
  }
}
