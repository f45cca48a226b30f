/** An item's place in an `InFlightList`, by which it is removed. */
export class InFlightEntry<T> {
  before: InFlightEntry<T> | undefined = undefined;
  after: InFlightEntry<T> | undefined = undefined;
  isListed = true;

  constructor(readonly item: T) {}
}

/**
 * What is under way, oldest first, added and removed in constant time. A `Set` would do, but under this churn V8 keeps
 * its outgrown tables and their items alive until a full collection, which costs more than the rest of a message's way.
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

  /** A copy, so the list may change while it is gone through. */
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
