import type { Delivery, Headers, Message } from '../../../engine/transport';
import type { Session, Term } from '../cluster/session';
import { type Original, readRecord } from '../records';
import type { Entry } from './partition';

export interface DeliveryHost {
  /** Undefined where nobody else can take its partitions, or the client does not tell of heartbeats. */
  readonly session: Session | undefined;
  ack(entry: Entry): void;
  release(entry: Entry, isStale: boolean): void;
  retry(original: Original, headers: Headers, due: number): Promise<void>;
  park(original: Original, headers: Headers): Promise<void>;
}

export class KafkaDelivery implements Delivery {
  readonly message: Message;
  readonly interruptions: number;
  private readonly original: Original;
  private readonly term: Term | undefined;

  constructor(
    private readonly entry: Entry,
    private readonly host: DeliveryHost,
  ) {
    this.original = readRecord(entry.record, entry.partition.event);
    this.message = this.original.message;
    this.interruptions = entry.line.interruptions;
    this.term = host.session?.term;
  }

  get stale(): boolean {
    return this.staleReason !== undefined;
  }

  get staleReason(): string | undefined {
    this.host.session?.check();
    return this.term?.lostBecause ?? this.entry.partition.revokedBecause;
  }

  /** It counts after a lost session too, if the partition comes back before anyone else has worked on it. */
  ack(): void {
    this.host.ack(this.entry);
  }

  release(): void {
    this.host.release(this.entry, this.stale);
  }

  delay(headers: Headers, ms: number): Promise<void> {
    // The clock drops the part of this millisecond that has passed.
    return this.host.retry(this.original, headers, ms === 0 ? 0 : Date.now() + Math.ceil(ms) + 1);
  }

  park(headers: Headers): Promise<void> {
    return this.host.park(this.original, headers);
  }
}
