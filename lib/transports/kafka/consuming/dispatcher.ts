import type { Headers } from '../../../engine/transport';
import { coalesce } from '../../kit';
import type { BufferedRecord, Partition } from './partition';

export interface DispatcherHost {
  /** Whether the partition's records may be delivered now. */
  mayDispatch(partition: Partition): boolean;
  isInGroup(): boolean;
  deliver(entry: BufferedRecord): void;
  requestCommit(isUrgent: boolean): void;
}

/**
 * Takes records round-robin from the partitions, up to `prefetch`. A record is first claimed, and is delivered once a
 * commit has announced that delivery (see `OffsetTracker`).
 */
export class Dispatcher {
  private readonly rotation = new Set<Partition>();
  /** The records that wait for their commit, in the order in which they must be delivered. */
  private claimed: BufferedRecord[] = [];
  private readonly inFlight = new Set<BufferedRecord>();

  /** Dispatches in a microtask, so that a handler never runs inside the caller's stack. */
  readonly dispatch = coalesce('microtask', () => {
    this.claim();
    this.deliver();
  });

  constructor(
    private prefetch: number,
    private readonly host: DispatcherHost,
  ) {}

  setPrefetch(prefetch: number): void {
    this.prefetch = prefetch;
    this.dispatch();
  }

  offer(partition: Partition): void {
    this.rotation.add(partition);
    this.dispatch();
  }

  ack(entry: BufferedRecord): void {
    if (!this.inFlight.delete(entry)) return;
    entry.partition.settle(entry);
    // Commit the ack of a redelivered record at once, since the next redelivery may crash the process again.
    this.host.requestCommit(entry.tracked.redeliveries > 0);
    this.dispatch();
  }

  retryInPlace(entry: BufferedRecord, headers: Headers, ms: number): void {
    if (!this.inFlight.delete(entry)) return;
    entry.partition.retryInPlace(entry, headers, ms);
    this.host.requestCommit(false);
    this.dispatch();
  }

  release(entry: BufferedRecord, isCounted: boolean): void {
    if (!this.inFlight.delete(entry)) return;
    entry.partition.requeue(entry, isCounted);
    this.host.requestCommit(false);
  }

  /** Requeues the records that are claimed but not yet delivered. */
  requeueClaimed(): void {
    for (const entry of this.claimed.splice(0)) entry.partition.requeue(entry, false);
  }

  forget(partition: Partition): void {
    this.rotation.delete(partition);
    this.claimed = this.claimed.filter((entry) => entry.partition !== partition);
    for (const entry of this.inFlight) if (entry.partition === partition) this.inFlight.delete(entry);
  }

  private claim(): void {
    const skipped: Partition[] = [];
    // A `Set` iterates over items that are added meanwhile, so a partition that is added again gets another turn.
    for (const partition of this.rotation) {
      if (this.claimed.length + this.inFlight.size >= this.prefetch) break;
      this.rotation.delete(partition);
      if (!partition.hasReady || partition.revoked) continue;
      if (!this.host.mayDispatch(partition)) {
        skipped.push(partition);
        continue;
      }
      const entry = partition.take();
      this.claimed.push(entry);
      if (partition.tracker.claim(entry.tracked)) this.host.requestCommit(true);
      if (partition.hasReady) this.rotation.add(partition);
    }
    for (const partition of skipped) this.rotation.add(partition);
  }

  private deliver(): void {
    // A handler may block for longer than the session timeout, so membership is checked before each delivery.
    while (this.claimed[0]?.tracked.state === 'announced' && this.host.isInGroup()) {
      const entry = this.claimed.shift()!;
      this.inFlight.add(entry);
      this.host.deliver(entry);
    }
  }
}
