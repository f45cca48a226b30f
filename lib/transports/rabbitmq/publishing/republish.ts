import type { Message as AmqpMessage, Options } from 'amqplib';
import type { Headers } from '../../../engine/transport';
import type { Broker } from '../broker.interface';
import {
  CARRIED_HEADERS,
  CC_HEADER,
  DROPPED_HEADER,
  encodedSize,
  EXCHANGE_HEADER,
  EXPIRATION_HEADER,
  HIDDEN_HEADERS,
  ROUTING_KEY_HEADER,
  USER_ID_HEADER,
} from '../headers';
import { MAX_NAME_BYTES } from '../topology/names';
import { headerRoom } from './header-room';
import { type Publication, UnencodableError } from './publication';

export interface Target {
  readonly exchange: string;
  readonly routingKey: string;
  /** Extra headers that the exchange routes by. */
  readonly headers?: Headers;
  /** False for the delayed exchange, which returns everything that it holds back. */
  readonly mandatory?: boolean;
  /** Milliseconds after which the message leaves its queue. */
  readonly expiration?: number;
}

/** Publishes a received message again with new headers. Resolves once confirmed: to false if no queue took it. */
export async function republish(
  broker: Broker,
  raw: AmqpMessage,
  headers: Headers,
  target: Target,
  original: Publication['original'],
): Promise<boolean> {
  const send = (table: Headers, options: Options.Publish): Promise<boolean> =>
    broker.publisher(target.exchange).publish({
      routingKey: target.routingKey,
      body: raw.content,
      options: {
        ...options,
        headers: table,
        persistent: true,
        mandatory: target.mandatory ?? true,
        expiration: target.expiration,
      },
      headerBytes: encodedSize(table),
      original,
    });
  const table = republishedHeaders(raw, headers, target);
  try {
    return await send(fit(table, headerRoom(broker.producer.model)), republishedProperties(raw));
  } catch (error) {
    if (!(error instanceof UnencodableError)) throw error;
    // amqplib can decode some header values that it cannot encode. Drop those headers rather than lose the message.
    const plain = fit(
      drop(table, Object.keys(table).filter(mayBeUnencodable(table))),
      headerRoom(broker.producer.model),
    );
    return send(plain, { ...republishedProperties(raw), timestamp: undefined });
  }
}

function republishedHeaders({ fields, properties }: AmqpMessage, headers: Headers, target: Target): Headers {
  const received: Headers = properties.headers ?? {};
  const table = Object.fromEntries(Object.entries(headers).filter(([name]) => !HIDDEN_HEADERS.has(name)));
  for (const name of CARRIED_HEADERS) table[name] = received[name];
  table[EXCHANGE_HEADER] ??= fields.exchange;
  table[ROUTING_KEY_HEADER] ??= fields.routingKey;
  table[EXPIRATION_HEADER] ??= properties.expiration;
  table[USER_ID_HEADER] ??= properties.userId;
  table[CC_HEADER] ??= received.CC;
  return { ...table, ...target.headers };
}

function republishedProperties({ properties }: AmqpMessage): Options.Publish {
  return {
    contentType: shortString(properties.contentType),
    contentEncoding: shortString(properties.contentEncoding),
    correlationId: shortString(properties.correlationId),
    replyTo: shortString(properties.replyTo),
    messageId: shortString(properties.messageId),
    type: shortString(properties.type),
    appId: shortString(properties.appId),
    priority: properties.priority,
    timestamp: properties.timestamp,
  };
}

/** Invalid UTF-8 grows when it is decoded, so a property that arrived may be too long to send. It is then left out. */
function shortString(value: string | undefined): string | undefined {
  return value !== undefined && Buffer.byteLength(value) <= MAX_NAME_BYTES ? value : undefined;
}

function mayBeUnencodable(table: Headers): (name: string) => boolean {
  return (name) => {
    const value = table[name];
    const plain = typeof value === 'number' ? Number.isSafeInteger(value) : typeof value !== 'object';
    return !plain || shortString(name) === undefined;
  };
}

/** Leaves out the largest headers until the rest fits. The bus's own short headers are dropped last. */
function fit(table: Headers, room: number): Headers {
  let excess = encodedSize(table) - room;
  if (excess <= 0) return table;
  const entries = Object.entries(table).map(([name, value]) => {
    const size = 1 + Buffer.byteLength(name) + encodedSize(value);
    return {
      name,
      size,
      own: Number((name.startsWith('eventbus-') || name === 'x-delay') && size < room / 8),
    };
  });
  entries.sort((a, b) => a.own - b.own || b.size - a.size);
  const dropped: string[] = [];
  for (const { name, size } of entries) {
    if (excess <= 0) break;
    dropped.push(name);
    excess -= size;
  }
  return drop(table, dropped);
}

function drop(table: Headers, names: string[]): Headers {
  const rest = { ...table };
  for (const name of names) delete rest[name];
  if (names.length > 0) rest[DROPPED_HEADER] = (Number(rest[DROPPED_HEADER]) || 0) + names.length;
  return rest;
}
