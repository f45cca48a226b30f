import { DelayQueue, DeliveryQueue } from '../../kit';
import type { FetchedRecord, TopicPartition } from '../client.interface';
import { OwnHeader, sizeOf, timeHeader } from '../records';
import type { Ledger, Line } from './ledger';

export interface Entry {
  readonly partition: Partition;
  readonly line: Line;
  readonly record: FetchedRecord;
  readonly bytes: number;
}

export interface PartitionListener {
  onReady(partition: Partition): void;
  /** Whether this instance's handler takes the event of this copy. */
  takes(copy: FetchedRecord): boolean;
  /** A retry has ended its rest in a waiting topic, and is not due yet or is for another instance. */
  onRested(entry: Entry): void;
  onFullChanged(partition: Partition): void;
}

export interface Capacity {
  readonly records: number;
  readonly bytes: number;
}

/** The fetched records of one partition that wait for their time, or for room in the handler. */
export class Partition {
  /** Set once it is no longer this instance's. Its deliveries are then stale, for this reason. */
  revokedBecause: string | undefined;
  isFull = false;
  private readonly ready = new DeliveryQueue<Entry>(({ line }) => line.offset);
  private readonly delayed = new DelayQueue<Entry>((entry) => {
    this.schedule(entry);
    if (this.hasReady) this.listener.onReady(this);
  });
  private records = 0;
  private bytes = 0;

  /** `event` is undefined for a topic of copies. */
  constructor(
    readonly place: TopicPartition,
    readonly event: string | undefined,
    readonly ledger: Ledger,
    private readonly capacity: Capacity,
    private readonly listener: PartitionListener,
  ) {}

  get revoked(): boolean {
    return this.revokedBecause !== undefined;
  }

  get hasReady(): boolean {
    return this.ready.length > 0;
  }

  add(records: readonly FetchedRecord[]): void {
    for (const record of records) {
      const line = this.ledger.add(Number(record.offset));
      if (!line) continue;
      const entry = { partition: this, line, record, bytes: sizeOf(record) };
      this.count(entry, 1);
      if (this.event === undefined) this.schedule(entry);
      else this.ready.push(entry);
    }
    if (this.hasReady) this.listener.onReady(this);
  }

  take(): Entry {
    const entry = this.ready.shift()!;
    this.count(entry, -1);
    return entry;
  }

  putBack(entry: Entry, isInterruption: boolean): void {
    this.ledger.putBack(entry.line, isInterruption);
    this.ready.requeue(entry);
    this.count(entry, 1);
    this.listener.onReady(this);
  }

  /** A rested retry has its copy in the next topic. */
  moved(entry: Entry): void {
    this.ledger.settle(entry.line);
    this.count(entry, -1);
  }

  scheduleAt(time: number, entry: Entry): void {
    this.delayed.add(entry, time - Date.now());
  }

  revoke(why: string): void {
    this.revokedBecause = why;
    this.delayed.takeAll();
  }

  private schedule(entry: Entry): void {
    const now = Date.now();
    const due = timeHeader(entry.record, OwnHeader.due);
    const wake = timeHeader(entry.record, OwnHeader.wake);
    const next = Math.min(wake || due, due);
    if (next > now) this.scheduleAt(next, entry);
    // A waiting topic has one partition, whose owner would get the same event again after each delay.
    else if (due > now || (wake > 0 && !this.listener.takes(entry.record))) this.listener.onRested(entry);
    else this.ready.push(entry);
  }

  private count({ bytes }: Entry, change: 1 | -1): void {
    this.records += change;
    this.bytes += change * bytes;
    const isFull = this.records >= this.capacity.records || this.bytes >= this.capacity.bytes;
    if (isFull === this.isFull) return;
    this.isFull = isFull;
    this.listener.onFullChanged(this);
  }
}
