import { isUtf8 } from 'node:buffer';
import type { Headers, Message } from '../../engine/transport';
import type { FetchedRecord, NewRecord, RecordHeaders } from './client.interface';

/** The transport's own headers, which the core never sees. They are a stored format. */
export const OwnHeader = {
  id: 'eventbus-id',
  /** On a copy: the event's name, which its topic no longer says. */
  event: 'eventbus-event',
  /** On a retry: when to deliver it, in milliseconds since 1970. */
  due: 'eventbus-due',
  /** In a waiting topic: when its rest there ends. */
  wake: 'eventbus-wake',
  /** In a waiting topic: an instance that does not take the event has put it off. */
  declined: 'eventbus-declined',
  /** Among dead letters: this record is no letter, and those at these offsets are replayed or purged. */
  removed: 'eventbus-removed',
} as const;

/** For the key and the headers. With the default body limit, this gives Kafka's default of 1,048,588 bytes. */
export const HEADER_ROOM = 48_588;
/** Kafka's limit on a message counts the header of the batch that holds it. */
const BATCH_HEADER_BYTES = 61;

const OWN_HEADERS: ReadonlySet<string> = new Set(Object.values(OwnHeader));

/** What a copy is made from. The key stays as bytes, since another producer's may be no text. */
export interface Original {
  readonly message: Message;
  readonly key: Buffer | null;
}

/** `event` is the event of the record's topic; a copy names its own. */
export function readRecord(record: FetchedRecord, event: string | undefined): Original {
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

/** A missing or mangled time is long past. */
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

export function toCopy({ message, key }: Original, headers: Readonly<Headers>): NewRecord {
  const encoded = encodeHeaders(message, headers);
  encoded[OwnHeader.event] = message.routingKey;
  return { key, value: message.body, headers: encoded };
}

/** No less than the record takes on the wire. */
export function sizeOf({ key, value, headers }: NewRecord | FetchedRecord): number {
  let size = 40 + Buffer.byteLength(key ?? '') + (value?.length ?? 0);
  for (const name in headers) {
    for (const item of valuesOf(headers[name]))
      size += 10 + Buffer.byteLength(name) + Buffer.byteLength(item ?? '');
  }
  return size;
}

/** kafkajs takes a header with a name such as "constructor" for a repeated one, and lists what objects inherit first. */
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
