import type { SharedEvent } from './shared-event';

/** The cost of one stream's reference to an event, including the spare capacity of its queue. */
const REFERENCE_BYTES = 16;

/** Counts the memory of the events that wait in streams. An event counts once, however many streams hold it. */
export class BacklogBudget {
  private readonly references = new Map<SharedEvent, number>();
  private used = 0;

  constructor(private readonly maxBytes: number) {}

  /** A single event never exceeds the budget, however large it is, since `limits.maxMessageBytes` bounds it. */
  get isExceeded(): boolean {
    return this.used > this.maxBytes && this.references.size > 1;
  }

  retain(event: SharedEvent): void {
    event.compact();
    const count = this.references.get(event) ?? 0;
    this.references.set(event, count + 1);
    this.used += REFERENCE_BYTES + (count === 0 ? event.bytes : 0);
  }

  release(event: SharedEvent): void {
    const count = this.references.get(event)! - 1;
    if (count === 0) this.references.delete(event);
    else this.references.set(event, count);
    this.used -= REFERENCE_BYTES + (count === 0 ? event.bytes : 0);
  }
}
