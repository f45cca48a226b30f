import type { Message } from '../../engine/transport';
import { coalesce, DeliveryQueue } from '../kit';
import type { Pacer } from './pacer';

export interface Stored {
  readonly message: Message;
  /** Its place in the queue, which it takes again when it is handed back. */
  readonly position: number;
  interruptions: number;
}

export interface Taker {
  readonly hasRoom: boolean;
  take(stored: Stored): void;
}

/** One subscription's messages, dealt in turn to the instances that have room. */
export class MemoryQueue {
  /** What its instances have announced, oldest first. */
  records: string[] = [];
  private readonly ready = new DeliveryQueue<Stored>(({ position }) => position);
  private readonly takers: Taker[] = [];
  private positions = 0;
  private turn = 0;
  private readonly dealSoon = coalesce(
    (run) => this.pacer.next().then(run),
    () => this.dealNow(),
  );

  constructor(private readonly pacer: Pacer) {}

  /** Whether a running instance has messages coming. */
  get busy(): boolean {
    return this.takers.length > 0 && this.ready.length > 0;
  }

  push(message: Message): void {
    this.ready.push({ message, position: this.positions++, interruptions: 0 });
    this.deal();
  }

  giveBack(stored: Stored): void {
    stored.interruptions++;
    this.ready.requeue(stored);
    this.deal();
  }

  addTaker(taker: Taker): void {
    if (!this.takers.includes(taker)) this.takers.push(taker);
    this.deal();
  }

  removeTaker(taker: Taker): void {
    if (this.takers.includes(taker)) this.takers.splice(this.takers.indexOf(taker), 1);
  }

  /** Never within the caller's own stack, as with a real broker. */
  deal(): void {
    if (this.busy) this.dealSoon();
  }

  private dealNow(): void {
    // Only what is here now: a handler that publishes to itself must not keep this loop going.
    let left = this.ready.length;
    for (let full = 0; left > 0 && full < this.takers.length;) {
      this.turn = (this.turn + 1) % this.takers.length;
      const taker = this.takers[this.turn]!;
      if (!taker.hasRoom) full++;
      else {
        full = 0;
        left--;
        taker.take(this.ready.shift()!);
      }
    }
  }
}
