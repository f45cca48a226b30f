// The messages of the queue `<subscription>.order`. They are a stored format.
import { createHash } from 'node:crypto';
import type { Message as AmqpMessage } from 'amqplib';
import { RESERVED_HEADER_PREFIX, type Headers, type Message } from '../../../engine/transport';
import { isRecord } from '../../kit';
import type { Broker } from '../broker.interface';

/** The AMQP `type` of an empty message which says that the last active instance left with no handler running. */
export const HANDOVER = 'eventbus-handover';
export const RETRY = 'eventbus-retry';

/** What the next active instance must know of a message that waits, unacked, for its retry. */
export interface RetryRecord {
  readonly version: 1;
  /** The `fingerprint` of the message. */
  readonly message: string;
  /** The bus's own headers, which replace those that the message has. */
  readonly headers: Headers;
  /** Milliseconds since 1970. */
  readonly due: number;
  readonly delay: number;
  /** The broker's redelivery count when the record was written. */
  readonly redeliveries: number;
}

/** The body is part of it, since a message from another library may have no id, or share one. */
export function fingerprint({ messageId, key, body }: Message): string {
  const hash = createHash('sha256').update(JSON.stringify([messageId ?? null, key]));
  return hash.update(body).digest('hex').slice(0, 32);
}

export function pickHeaders(headers: Readonly<Headers>, whose: 'bus' | 'others'): Headers {
  const isPicked = (name: string): boolean => name.startsWith(RESERVED_HEADER_PREFIX) === (whose === 'bus');
  return Object.fromEntries(Object.entries(headers).filter(([name]) => isPicked(name)));
}

/** Undefined for a record that is damaged or of a later version. Its event is then retried at once. */
export function readRetryRecord({ content }: Pick<AmqpMessage, 'content'>): RetryRecord | undefined {
  try {
    const record = JSON.parse(content.toString()) as RetryRecord;
    const hasNumbers = [record.due, record.delay, record.redeliveries].every(Number.isFinite);
    const isValid = typeof record.message === 'string' && isRecord(record.headers) && hasNumbers;
    return record.version === 1 && isValid ? record : undefined;
  } catch {
    return undefined;
  }
}

/** Uses the producer connection, which an alarm may block. Resolves once the broker has confirmed the message. */
export async function append(
  broker: Broker,
  queue: string,
  type: string,
  { record, original }: { record?: RetryRecord; original?: { readonly stale: boolean } } = {},
): Promise<void> {
  const body = Buffer.from(record ? JSON.stringify(record) : '');
  const options = { type, persistent: true, mandatory: true };
  const publication = { routingKey: queue, body, options, headerBytes: 0, ...(original && { original }) };
  if (!(await broker.publisher('').publish(publication))) throw new Error(`The queue "${queue}" is gone.`);
}
