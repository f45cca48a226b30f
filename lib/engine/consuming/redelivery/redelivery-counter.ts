import { countHeader, EXACT_FROM, Header, type Delivery } from '../../transport';
import { messageIdOf } from '../../wire/message-identity';

/**
 * Estimates how often a message's handling was cut off, as by a crash. The broker's redelivery count is too high for
 * that, because it includes every requeue by a pause or a shutdown in any process. The bus still prefers a plain
 * requeue, which keeps the order. So the broker's count only makes a message a suspect, and a message is dead-lettered
 * only on the exact count that it carries from `EXACT_FROM` on.
 */
export class RedeliveryCounter {
  /** How often this process has requeued each of its latest messages, by message id. */
  private readonly requeues = new Map<string, number>();
  private readonly inherited = new WeakMap<Delivery, number>();

  constructor(private readonly capacity: number) {}

  isExact({ message }: Delivery): boolean {
    return countHeader(message.headers, Header.interruptions) >= EXACT_FROM;
  }

  /** The count in the message's header, plus the redeliveries that the broker has reported since that was written. */
  reportedCountOf({ message, interruptions }: Delivery): number {
    return (
      countHeader(message.headers, Header.interruptions) + (interruptions === 'some' ? 1 : interruptions)
    );
  }

  /** The reported count, without the requeues that this process is known to have made itself. */
  countOf(delivery: Delivery): number {
    const count = this.reportedCountOf(delivery);
    if (count === 0 || this.isExact(delivery)) return count;
    return Math.max(count - (this.requeues.get(messageIdOf(delivery.message)!) ?? 0), 0);
  }

  /** `count`, without the redeliveries that the message spent waiting behind another one with the same key. */
  ownShare(delivery: Delivery, count: number): number {
    return count === 0 ? 0 : Math.max(count - (this.inherited.get(delivery) ?? 0), 0);
  }

  /**
   * `next` waited behind `earlier`, which has the same key, so it did not cause the redeliveries that `earlier` had.
   */
  noteOrder(earlier: Delivery, next: Delivery): void {
    const count = this.countOf(earlier);
    // After a lost connection, `next` may be a redelivery of an event that was ahead of `earlier`.
    if (count > 0 && !earlier.stale) this.inherited.set(next, count);
  }

  noteRequeue({ message }: Delivery): void {
    const id = messageIdOf(message);
    if (id === undefined) return;
    const count = (this.requeues.get(id) ?? 0) + 1;
    this.requeues.delete(id);
    this.requeues.set(id, count);
    if (this.requeues.size > this.capacity) this.requeues.delete(this.requeues.keys().next().value!);
  }
}
