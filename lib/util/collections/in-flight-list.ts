/** An item's place on a roster. */
export class Seat<T> {
  before: Seat<T> | undefined = undefined;
  after: Seat<T> | undefined = undefined;
  taken = true;

  constructor(readonly item: T) {}
}

/**
 * What is under way, oldest first, added and removed in constant time. A `Set` would do, but under this churn V8 keeps
 * its outgrown tables and their items alive until a full collection, which costs more than the rest of a message's way.
 */
export class Roster<T> {
  size = 0;
  first: Seat<T> | undefined = undefined;
  private last: Seat<T> | undefined = undefined;

  add(item: T): Seat<T> {
    const seat = new Seat(item);
    seat.before = this.last;
    if (this.last) this.last.after = seat;
    else this.first = seat;
    this.size++;
    return (this.last = seat);
  }

  /** False if it was removed before. */
  remove(seat: Seat<T>): boolean {
    if (!seat.taken) return false;
    const { before, after } = seat;
    if (before) before.after = after;
    else this.first = after;
    if (after) after.before = before;
    else this.last = before;
    seat.before = seat.after = undefined;
    seat.taken = false;
    this.size--;
    return true;
  }

  /** A copy, so the roster may change while it is gone through. */
  items(): T[] {
    const items: T[] = [];
    for (let seat = this.first; seat; seat = seat.after) items.push(seat.item);
    return items;
  }

  takeAll(): T[] {
    const items = this.items();
    while (this.first) this.remove(this.first);
    return items;
  }
}
