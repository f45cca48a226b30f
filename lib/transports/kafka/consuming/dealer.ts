import { coalesce } from '../../kit';
import type { Entry, Partition } from './partition';

export interface DealerHost {
  /** Whether the partition's records may go out now. */
  mayDeal(partition: Partition): boolean;
  isInGroup(): boolean;
  deliver(entry: Entry): void;
  requestCommit(isUrgent: boolean): void;
}

/** Takes records from the partitions in turn, `prefetch` at a time, and delivers each once a commit announces it. */
export class Dealer {
  private readonly turns = new Set<Partition>();
  /** In the order in which they must be delivered. */
  private claimed: Entry[] = [];
  private readonly delivered = new Set<Entry>();

  /** Dispatches in a microtask, so that a handler never runs inside the caller's stack. */
  readonly deal = coalesce(
    (run) => queueMicrotask(run),
    () => {
      this.claim();
      this.deliver();
    },
  );

  constructor(
    private readonly prefetch: number,
    private readonly host: DealerHost,
  ) {}

  offer(partition: Partition): void {
    this.turns.add(partition);
    this.deal();
  }

  ack(entry: Entry): void {
    if (!this.delivered.delete(entry)) return;
    entry.partition.ledger.settle(entry.line);
    // A suspect's ack must be stored before the next suspect can kill the process.
    this.host.requestCommit(entry.line.interruptions > 0);
    this.deal();
  }

  release(entry: Entry, isInterruption: boolean): void {
    if (!this.delivered.delete(entry)) return;
    entry.partition.putBack(entry, isInterruption);
    this.host.requestCommit(false);
  }

  /** Puts back what is claimed and not yet delivered. */
  recall(): void {
    for (const entry of this.claimed.splice(0)) entry.partition.putBack(entry, false);
  }

  forget(partition: Partition): void {
    this.turns.delete(partition);
    this.claimed = this.claimed.filter((entry) => entry.partition !== partition);
    for (const entry of this.delivered) if (entry.partition === partition) this.delivered.delete(entry);
  }

  private claim(): void {
    const passed: Partition[] = [];
    // A partition that is added again comes round again in this same loop.
    for (const partition of this.turns) {
      if (this.claimed.length + this.delivered.size >= this.prefetch) break;
      this.turns.delete(partition);
      if (!partition.hasReady || partition.revoked) continue;
      if (!this.host.mayDeal(partition)) {
        passed.push(partition);
        continue;
      }
      const entry = partition.take();
      this.claimed.push(entry);
      if (partition.ledger.claim(entry.line)) this.host.requestCommit(true);
      if (partition.hasReady) this.turns.add(partition);
    }
    for (const partition of passed) this.turns.add(partition);
  }

  private deliver(): void {
    // A handler may block for longer than the session, so each delivery asks anew.
    while (this.claimed[0]?.line.state === 'announced' && this.host.isInGroup()) {
      const entry = this.claimed.shift()!;
      this.delivered.add(entry);
      this.host.deliver(entry);
    }
  }
}
