import { countHeader, Header, type Headers } from '../../../engine/transport';
import { DelayQueue, DeliveryQueue, type KeyLocks } from '../../kit';
import type { FetchedRecord, TopicPartition } from '../client.interface';
import { OwnHeader, sizeOf, timeHeader } from '../records';
import type { OffsetTracker, TrackedOffset } from './offset-tracker';

export interface BufferedRecord {
  readonly partition: Partition;
  readonly tracked: TrackedOffset;
  readonly record: FetchedRecord;
  readonly bytes: number;
  /** Its latest retry in place, in an ordered subscription, and how many redeliveries that accounts for. */
  retry?: { readonly headers: Headers; readonly redeliveries: number };
}

export interface PartitionListener {
  onReady(partition: Partition): void;
  /** Whether this instance handles the event of this republished record. */
  handles(republished: FetchedRecord): boolean;
  /** A retry's time in this wait topic is over, but it is not due yet or is for another instance, so it must be forwarded. */
  onWaitEnded(entry: BufferedRecord): void;
  onFullChanged(partition: Partition): void;
}

export interface Capacity {
  readonly records: number;
  readonly bytes: number;
}

/** Buffers the fetched records of one partition until they are due and the handler has room for them. */
export class Partition {
  /** Set once it is no longer this instance's. Its deliveries are then stale, for this reason. */
  revokedBecause: string | undefined;
  isFull = false;
  private readonly ready = new DeliveryQueue<BufferedRecord>(({ tracked }) => tracked.offset);
  private readonly delayed = new DelayQueue<BufferedRecord>((entry) => {
    this.schedule(entry);
    if (this.hasReady) this.listener.onReady(this);
  });
  private readonly retrying = new DelayQueue<BufferedRecord>((entry) => {
    this.ready.push(entry);
    this.listener.onReady(this);
  });
  private records = 0;
  private bytes = 0;

  /** `event` is undefined for a retry topic or a wait topic. */
  constructor(
    readonly place: TopicPartition,
    readonly event: string | undefined,
    readonly tracker: OffsetTracker,
    private readonly capacity: Capacity,
    private readonly listener: PartitionListener,
    /** Present for an event's topic in an ordered subscription. Records that wait for their key use up the capacity. */
    private readonly keys?: KeyLocks<BufferedRecord>,
  ) {}

  get revoked(): boolean {
    return this.revokedBecause !== undefined;
  }

  get hasReady(): boolean {
    return this.ready.length > 0;
  }

  add(records: readonly FetchedRecord[]): void {
    for (const record of records) {
      const tracked = this.tracker.add(Number(record.offset));
      if (!tracked) continue;
      const entry = { partition: this, tracked, record, bytes: sizeOf(record) };
      this.count(entry, 1);
      if (this.event === undefined) this.schedule(entry);
      else if (!this.keys || this.keys.lock(entry)) this.ready.push(entry);
    }
    if (this.hasReady) this.listener.onReady(this);
  }

  take(): BufferedRecord {
    const entry = this.ready.shift()!;
    this.count(entry, -1);
    return entry;
  }

  requeue(entry: BufferedRecord, isCounted: boolean): void {
    this.tracker.requeue(entry.tracked, isCounted);
    this.ready.requeue(entry);
    this.count(entry, 1);
    this.listener.onReady(this);
  }

  holdsKey(entry: BufferedRecord): boolean {
    return this.keys?.holderOf(entry) === entry;
  }

  /** The record stays unsettled and keeps its key, so whoever owns the partition next gets it in its place too. */
  retryInPlace(entry: BufferedRecord, headers: Headers, ms: number): void {
    const { redeliveries } = entry.tracked;
    // A count in the headers would not outlive a crash, so the rest of the committed count still has to show.
    const counted = countHeader(headers, Header.interruptions) || redeliveries;
    entry.retry = { headers, redeliveries: Math.min(counted, redeliveries) };
    this.tracker.requeue(entry.tracked, false);
    this.count(entry, 1);
    // Node's timers can fire up to a millisecond early.
    this.retrying.add(entry, ms + 1);
  }

  settle(entry: BufferedRecord): void {
    this.tracker.settle(entry.tracked);
    const next = this.keys?.unlock(entry);
    if (!next) return;
    this.ready.requeue(next);
    this.listener.onReady(this);
  }

  /** Settles a retry that has been republished to its next topic. */
  forwarded(entry: BufferedRecord): void {
    this.tracker.settle(entry.tracked);
    this.count(entry, -1);
  }

  scheduleAt(time: number, entry: BufferedRecord): void {
    this.delayed.add(entry, time - Date.now());
  }

  revoke(why: string): void {
    this.revokedBecause = why;
    this.delayed.takeAll();
    this.retrying.takeAll();
  }

  private schedule(entry: BufferedRecord): void {
    const now = Date.now();
    const due = timeHeader(entry.record, OwnHeader.due);
    const wake = timeHeader(entry.record, OwnHeader.wake);
    const next = Math.min(wake || due, due);
    if (next > now) this.scheduleAt(next, entry);
    // A wait topic has one partition, so an owner that does not handle the event must forward it, or get it for ever.
    else if (due > now || (wake > 0 && !this.listener.handles(entry.record)))
      this.listener.onWaitEnded(entry);
    else this.ready.push(entry);
  }

  private count({ bytes }: BufferedRecord, change: 1 | -1): void {
    this.records += change;
    this.bytes += change * bytes;
    const isFull = this.records >= this.capacity.records || this.bytes >= this.capacity.bytes;
    if (isFull === this.isFull) return;
    this.isFull = isFull;
    this.listener.onFullChanged(this);
  }
}
