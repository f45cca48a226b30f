import { isUtf8 } from 'node:buffer';
import type { Headers, Message } from '../../engine/transport';
import type { FetchedRecord, NewRecord, RecordHeaders } from './client.interface';

/** The transport's own headers, which the bus never sees. They are a stored format. */
export const OwnHeader = {
  id: 'eventbus-id',
  /** On a republished record: the event's name, which its topic no longer says. */
  event: 'eventbus-event',
  /** On a retry: when to deliver it, in milliseconds since 1970. */
  due: 'eventbus-due',
  /** In a wait topic: when the record's delay in that topic ends. */
  wake: 'eventbus-wake',
  /** In a wait topic: set if an instance that does not handle the event has deferred it. */
  declined: 'eventbus-declined',
  /** In a dead-letter topic: marks a removal record, and lists the offsets that were replayed or purged. */
  removed: 'eventbus-removed',
} as const;

/** Extra bytes for the key and the headers. With the default body limit, this gives Kafka's default of 1,048,588 bytes. */
export const HEADER_ROOM = 48_588;
/** Kafka's limit on a message counts the header of the batch that holds it. */
const BATCH_HEADER_BYTES = 61;

const OWN_HEADERS: ReadonlySet<string> = new Set(Object.values(OwnHeader));

/** A fetched record, ready to be republished. The key stays as bytes, since another producer's key may not be text. */
export interface DecodedRecord {
  readonly message: Message;
  readonly key: Buffer | null;
}

/** `event` is the event of the record's topic. Without it, the record was republished and names its event in a header. */
export function readRecord(record: FetchedRecord, event: string | undefined): DecodedRecord {
  const headers = Object.entries(record.headers ?? {})
    .filter(([name]) => !OWN_HEADERS.has(name))
    .map(([name, value]) => {
      const values = valuesOf(value).map(decode);
      return [name, values.length > 1 ? values : values[0]];
    });
  const message = {
    exchange: undefined,
    routingKey: event ?? ownHeader(record, OwnHeader.event) ?? '',
    body: record.value ?? Buffer.alloc(0),
    headers: Object.fromEntries(headers) as Headers,
    messageId: ownHeader(record, OwnHeader.id),
    key: record.key?.toString(),
  };
  return { message, key: record.key };
}

export function ownHeader({ headers }: FetchedRecord, name: string): string | undefined {
  return headers?.[name]?.toString();
}

/** A missing or malformed time is read as 0, which is always due. */
export function timeHeader(record: FetchedRecord, name: string): number {
  const time = Number(ownHeader(record, name));
  return Number.isSafeInteger(time) ? time : 0;
}

export function toRecord(message: Message): NewRecord {
  return { key: message.key ?? null, value: message.body, headers: encodeHeaders(message, message.headers) };
}

/** Throws for a message that its headers make too large for a topic that is sized for `maxMessageBytes`. */
export function checkSize(message: Message, maxMessageBytes: number): void {
  const size = BATCH_HEADER_BYTES + sizeOf(toRecord(message));
  const limit = maxMessageBytes + HEADER_ROOM;
  if (size <= limit) return;
  throw new Error(
    `with its headers it takes ${size} bytes, and its Kafka topic is sized for ${limit}. Send fewer headers, or raise maxMessageBytes of kafka() and the topic's max.message.bytes`,
  );
}

export function toRepublished({ message, key }: DecodedRecord, headers: Readonly<Headers>): NewRecord {
  const encoded = encodeHeaders(message, headers);
  encoded[OwnHeader.event] = message.routingKey;
  return { key, value: message.body, headers: encoded };
}

/** An upper bound on the bytes that the record takes on the wire. */
export function sizeOf({ key, value, headers }: NewRecord | FetchedRecord): number {
  let size = 40 + Buffer.byteLength(key ?? '') + (value?.length ?? 0);
  for (const name in headers) {
    for (const item of valuesOf(headers[name]))
      size += 10 + Buffer.byteLength(name) + Buffer.byteLength(item ?? '');
  }
  return size;
}

/** kafkajs mistakes a header named like "constructor" for a repeated one, and adds the inherited member. This drops it. */
function valuesOf(value: RecordHeaders[string]): (Buffer | string | undefined)[] {
  if (!Array.isArray(value)) return [value];
  return value.filter((item: unknown) => !item || typeof item === 'string' || Buffer.isBuffer(item));
}

function encodeHeaders({ messageId }: Message, headers: Readonly<Headers>): RecordHeaders {
  const encoded: RecordHeaders = Object.fromEntries(
    Object.entries(headers)
      .filter(([name]) => !OWN_HEADERS.has(name))
      .map(([name, value]) => [name, Array.isArray(value) ? value.map(encode) : encode(value)]),
  );
  if (messageId !== undefined) encoded[OwnHeader.id] = messageId;
  return encoded;
}

function encode(value: unknown): Buffer | string {
  return Buffer.isBuffer(value) ? value : String(value ?? '');
}

function decode(value: Buffer | string | undefined): Buffer | string {
  return Buffer.isBuffer(value) && !isUtf8(value) ? value : (value?.toString() ?? '');
}
