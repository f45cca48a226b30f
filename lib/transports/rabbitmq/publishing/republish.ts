import type { Message as AmqpMessage, Options } from 'amqplib';
import { Header, type Headers, textHeader } from '../../../engine/transport';
import { shortenStack } from '../../kit';
import type { Broker } from '../broker.interface';
import { CARRIED_HEADERS, encodedSize, HIDDEN_HEADERS, OwnHeader } from '../headers';
import { writeRetryHeaders } from '../pubsub-event-bus';
import { MAX_NAME_BYTES } from '../topology/names';
import { headerRoom } from './header-room';
import { type Publication, UnencodableError } from './publication';

const MIN_STACK_BYTES = 100;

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
  const send = (all: Headers, properties: Options.Publish): Promise<boolean> => {
    const { exchange, routingKey, mandatory = true, expiration } = target;
    const room = headerRoom(broker.producer.model);
    const table = fit(fitStack(all, room), room);
    const options = { ...properties, headers: table, persistent: true, mandatory, expiration };
    const publication = { routingKey, body: raw.content, options, headerBytes: encodedSize(table), original };
    return broker.publisher(exchange).publish(publication);
  };
  const table = republishedHeaders(raw, headers, target);
  const properties = republishedProperties(raw);
  if (broker.settings.pubsubEventBus) {
    writeRetryHeaders(table);
    properties.type ??= shortString(textHeader(table, OwnHeader.routingKey));
  }
  try {
    return await send(table, properties);
  } catch (error) {
    if (!(error instanceof UnencodableError)) throw error;
    // amqplib can decode some header values that it cannot encode. Drop those headers rather than lose the message.
    const plain = drop(table, Object.keys(table).filter(mayBeUnencodable(table)));
    return send(plain, { ...properties, timestamp: undefined });
  }
}

function republishedHeaders({ fields, properties }: AmqpMessage, headers: Headers, target: Target): Headers {
  const received: Headers = properties.headers ?? {};
  const table = Object.fromEntries(Object.entries(headers).filter(([name]) => !HIDDEN_HEADERS.has(name)));
  for (const name of CARRIED_HEADERS) table[name] = received[name];
  table[OwnHeader.exchange] ??= fields.exchange;
  table[OwnHeader.routingKey] ??= fields.routingKey;
  table[OwnHeader.expiration] ??= properties.expiration;
  table[OwnHeader.userId] ??= properties.userId;
  table[OwnHeader.cc] ??= received.CC;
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

/** The stack gets only the room that the other headers leave, so that it never displaces one of them. */
function fitStack(table: Headers, room: number): Headers {
  const stack = textHeader(table, Header.stack);
  if (stack === undefined) return table;
  const excess = encodedSize(table) - room;
  if (excess <= 0) return table;
  const left = Buffer.byteLength(stack) - excess;
  const fitted = { ...table };
  if (left < MIN_STACK_BYTES) delete fitted[Header.stack];
  else fitted[Header.stack] = shortenStack(stack, left);
  return fitted;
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
  if (names.length > 0) rest[OwnHeader.dropped] = (Number(rest[OwnHeader.dropped]) || 0) + names.length;
  return rest;
}
