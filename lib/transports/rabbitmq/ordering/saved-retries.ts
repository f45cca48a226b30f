import type { Message as AmqpMessage } from 'amqplib';
import type { Delivery, Headers } from '../../../engine/transport';
import type { Resumption } from '../../kit';
import type { Broker } from '../broker.interface';
import type { Acknowledger } from '../consuming/acknowledger';
import { append, fingerprint, pickHeaders, readRetryRecord, RETRY, type RetryRecord } from './order-records';

/**
 * A resumed retry lets the events that were fetched with it go first. Otherwise one that always fails would be every try of
 * a circuit breaker.
 */
const LEAST_DELAY_MS = 100;

/**
 * Keeps the counts and due times of waiting retries in the order queue. The active instance holds each record unacked
 * until its event is done, so the broker gives the next instance those that still matter.
 */
export class SavedRetries {
  private readonly records = new Map<string, { readonly raw: AmqpMessage; readonly record: RetryRecord }>();
  /** The fingerprints of the held messages that have a record, or are about to get one. */
  private readonly inUse = new Set<string>();

  constructor(
    private readonly broker: Broker,
    private readonly queue: string,
    private readonly acker: Acknowledger,
  ) {}

  /** `isInherited` is true for the records that were in the queue when this instance became the active one. */
  receive(raw: AmqpMessage, isInherited: boolean): void {
    const record = readRetryRecord(raw);
    if (!record || !(isInherited || this.inUse.has(record.message))) return this.acker.ack(raw);
    this.discard(record.message);
    this.records.set(record.message, { raw, record });
  }

  resume({ message, interruptions }: Delivery): Resumption | undefined {
    if (interruptions === 0 || message.key === undefined || this.records.size === 0) return undefined;
    const record = this.records.get(fingerprint(message))?.record;
    if (!record) return undefined;
    this.inUse.add(record.message);
    return {
      headers: { ...pickHeaders(message.headers, 'others'), ...record.headers },
      interruptions: interruptions === 'some' ? 'some' : Math.max(interruptions - record.redeliveries, 1),
      delay: Math.max(Math.min(record.due - Date.now(), record.delay), LEAST_DELAY_MS),
    };
  }

  save({ message, interruptions }: Delivery, headers: Headers, delay: number): Promise<void> {
    const record: RetryRecord = {
      version: 1,
      message: fingerprint(message),
      headers: pickHeaders(headers, 'bus'),
      // `Date.now()` rounds down.
      due: Date.now() + Math.ceil(delay) + 1,
      delay,
      redeliveries: interruptions === 'some' ? 0 : interruptions,
    };
    this.inUse.add(record.message);
    return append(this.broker, this.queue, RETRY, { record, original: this.acker });
  }

  remove({ message }: Delivery): void {
    if (this.inUse.size === 0) return;
    const id = fingerprint(message);
    if (this.inUse.delete(id)) this.discard(id);
  }

  /** Discards the records whose events never came, as when an instance without `ordered` has handled them. */
  sweep(): void {
    for (const id of this.records.keys()) if (!this.inUse.has(id)) this.discard(id);
  }

  private discard(id: string): void {
    const saved = this.records.get(id);
    if (saved) this.acker.ack(saved.raw);
    this.records.delete(id);
  }
}
