import type { Delivery, Headers, Message } from '../../../engine/transport';
import type { Session, Epoch } from '../cluster/session';
import { type DecodedRecord, readRecord } from '../records';
import type { Dispatcher } from './dispatcher';
import type { BufferedRecord } from './partition';

export interface DeliveryHost {
  /** Undefined for a broadcast, whose partitions nobody else can take, and for a client that does not report heartbeats. */
  readonly session: Session | undefined;
  readonly dispatcher: Dispatcher;
  release(entry: BufferedRecord, isStale: boolean): void;
  retry(original: DecodedRecord, headers: Headers, due: number): Promise<void>;
  park(original: DecodedRecord, headers: Headers): Promise<void>;
}

export class KafkaDelivery implements Delivery {
  readonly message: Message;
  readonly interruptions: number;
  private readonly original: DecodedRecord;
  private readonly epoch: Epoch | undefined;
  private retry: { readonly headers: Headers; readonly ms: number } | undefined;

  constructor(
    private readonly entry: BufferedRecord,
    private readonly host: DeliveryHost,
  ) {
    this.original = readRecord(entry.record, entry.partition.event);
    const headers = entry.retry?.headers;
    this.message = headers ? { ...this.original.message, headers } : this.original.message;
    // A retry in place is no new record, so its count goes on in the commits. The bus counts from the retry.
    this.interruptions = entry.tracked.redeliveries - (entry.retry?.redeliveries ?? 0);
    this.epoch = host.session?.epoch;
  }

  get stale(): boolean {
    return this.staleReason !== undefined;
  }

  get staleReason(): string | undefined {
    this.host.session?.check();
    return this.epoch?.lostBecause ?? this.entry.partition.revokedBecause;
  }

  /** An ack after a lost session still counts, if the partition comes back before anyone else has worked on it. */
  ack(): void {
    if (this.retry) this.host.dispatcher.retryInPlace(this.entry, this.retry.headers, this.retry.ms);
    else this.host.dispatcher.ack(this.entry);
  }

  release(): void {
    this.host.release(this.entry, this.stale);
  }

  async delay(headers: Headers, ms: number): Promise<void> {
    if (this.entry.partition.holdsKey(this.entry)) return void (this.retry = { headers, ms });
    // `Date.now()` rounds down, so one millisecond is added to make sure that the retry is never early.
    return this.host.retry(this.original, headers, ms === 0 ? 0 : Date.now() + Math.ceil(ms) + 1);
  }

  park(headers: Headers): Promise<void> {
    return this.host.park(this.original, headers);
  }
}
