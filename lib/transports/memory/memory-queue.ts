import type { Message } from '../../engine/transport';
import { DeliveryQueue, KeyLocks } from '../kit';
import type { Scheduler } from './scheduler';

export interface QueuedMessage {
  readonly message: Message;
  /** Its position in the queue, to which it returns when it is requeued. */
  readonly position: number;
  interruptions: number;
}

export interface QueueConsumer {
  readonly hasRoom: boolean;
  readonly isOrdered: boolean;
  deliver(queued: QueuedMessage): void;
}

/** One subscription's messages, dispatched round-robin to the consumers that are below their prefetch. */
export class MemoryQueue {
  /** The records that its instances have stored with `announce`, oldest first. */
  records: string[] = [];
  private readonly keys = new KeyLocks<QueuedMessage>(({ message }) => message.key);
  /** For each waiting retry of an ordered subscription, the message that holds its key meanwhile. */
  private readonly retryOf = new WeakMap<Message, QueuedMessage>();
  private readonly ready = new DeliveryQueue<QueuedMessage>(({ position }) => position);
  private readonly consumers: QueueConsumer[] = [];
  private positions = 0;
  private turn = 0;
  private isScheduled = false;

  constructor(private readonly scheduler: Scheduler) {}

  /** Whether messages are waiting and a consumer is attached to receive them. */
  get busy(): boolean {
    return this.consumers.length > 0 && this.ready.length > 0;
  }

  get isEmpty(): boolean {
    return this.ready.length === 0;
  }

  get counts(): { backlog: number; consumers: number } {
    return { backlog: this.ready.length + this.keys.waiting, consumers: this.consumers.length };
  }

  push(message: Message): void {
    this.ready.push({ message, position: this.positions++, interruptions: 0 });
    this.dispatch();
  }

  requeue(queued: QueuedMessage): void {
    queued.interruptions++;
    this.ready.requeue(queued);
    this.dispatch();
  }

  /** The key stays locked for the retry, so the ack of `queued` does not free it. */
  keepKeyFor(queued: QueuedMessage, retry: Message): void {
    if (this.keys.holderOf(queued) !== queued) return;
    const standIn = { ...queued };
    this.keys.pass(queued, standIn);
    this.retryOf.set(retry, standIn);
  }

  /** The message has been acked. */
  remove(queued: QueuedMessage): void {
    const next = this.keys.unlock(queued);
    if (next) this.ready.requeue(next);
    this.dispatch();
  }

  purge(): void {
    this.keys.clear();
    this.takeAll();
  }

  takeAll(): Message[] {
    return Array.from({ length: this.ready.length }, () => this.ready.shift()!.message);
  }

  addConsumer(consumer: QueueConsumer): void {
    if (!this.consumers.includes(consumer)) this.consumers.push(consumer);
    this.dispatch();
  }

  removeConsumer(consumer: QueueConsumer): void {
    if (this.consumers.includes(consumer)) this.consumers.splice(this.consumers.indexOf(consumer), 1);
  }

  /** Delivers asynchronously, as a real broker does, so that a handler never runs inside the caller's stack. */
  dispatch(): void {
    if (this.isScheduled || !this.busy) return;
    this.isScheduled = true;
    void this.scheduler.next().then(this.dispatchNow);
  }

  /** Only an ordered consumer locks a free key, but every consumer respects a lock. */
  private hasTurn(queued: QueuedMessage, { isOrdered }: QueueConsumer): boolean {
    const holder = this.keys.holderOf(queued);
    if (!holder && !isOrdered) return true;
    if (holder && holder === this.retryOf.get(queued.message)) this.keys.pass(holder, queued);
    return this.keys.lock(queued);
  }

  private readonly dispatchNow = (): void => {
    this.isScheduled = false;
    // Dispatch only the messages queued so far, or a handler that publishes to itself would keep this loop going.
    let left = this.ready.length;
    for (let full = 0; left > 0 && full < this.consumers.length;) {
      this.turn = (this.turn + 1) % this.consumers.length;
      const consumer = this.consumers[this.turn]!;
      if (!consumer.hasRoom) full++;
      else {
        full = 0;
        left--;
        const queued = this.ready.shift()!;
        if (this.hasTurn(queued, consumer)) consumer.deliver(queued);
      }
    }
  };
}
