import { countHeader, EXACT_FROM, Header, type Delivery } from '../../transport';
import { messageIdOf } from '../decoding/message-decoder';

/**
 * Counts the deliveries of a message that were cut off, as by a crash. A broker's count cannot be taken for that: it
 * includes every requeue by a pause or a shutdown, in any process. Requeueing in place is still the rule, because it
 * keeps the order. So the broker's count can raise a suspicion, but only one from `EXACT_FROM` on can dead-letter.
 */
export class RedeliveryCounter {
  /** This process's latest requeues, by message id. */
  private readonly requeues = new Map<string, number>();
  private readonly inherited = new WeakMap<Delivery, number>();

  constructor(private readonly capacity: number) {}

  isExact({ message }: Delivery): boolean {
    return countHeader(message.headers, Header.interruptions) >= EXACT_FROM;
  }

  /** How often it may have been cut off. */
  countOf(delivery: Delivery): number {
    const { message, interruptions } = delivery;
    const carried = countHeader(message.headers, Header.interruptions);
    const count = carried + (interruptions === 'some' ? 1 : interruptions);
    if (count === 0 || carried >= EXACT_FROM) return count;
    return Math.max(count - (this.requeues.get(messageIdOf(message)!) ?? 0), 0);
  }

  /** The part of `count` for which it may be to blame. */
  ownShare(delivery: Delivery, count: number): number {
    return count === 0 ? 0 : Math.max(count - (this.inherited.get(delivery) ?? 0), 0);
  }

  /** While an earlier event of its key was unfinished, `next` had not begun. */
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
