// What the preset 'pubsub-event-bus' knows of that library's messages. Its consumers choose the event by the property
// `type` and the exchange, and ack and drop a message that matches none.
import type { Message as AmqpMessage } from 'amqplib';
import { countHeader, Header, type Headers, textHeader, type Transport } from '../../engine/transport';
import { OwnHeader } from './headers';
import { DEFAULT_EXCHANGE, type Settings } from './settings';

/** Stored with an event in the outbox, so that a relay without the preset sets `type` too. A stored format. */
export const PRESET_HEADER = 'eventbus-preset';

const RETRY_COUNT = 'retry-count';
/** That library reads it in place of the exchange that a message was delivered through. */
const ORIGIN_EXCHANGE = 'origin-exchange';
/** Its retries come back through these, one for each of its strategies. */
const RETRY_EXCHANGES: ReadonlySet<unknown> = new Set([
  'pubsub.retry.requeue.exchange',
  'pubsub.retry.delayed_message.exchange',
]);

/** Rewrites, in place, that library's record of a retry into our own headers, so that it counts as one of our retries. */
export function readRetryHeaders({ fields, properties }: AmqpMessage): void {
  const headers: Headers | undefined = properties.headers;
  const origin = headers && textHeader(headers, ORIGIN_EXCHANGE);
  if (!headers || origin === undefined) return;

  if (RETRY_EXCHANGES.has(headers[OwnHeader.exchange] ?? fields.exchange)) {
    if (typeof properties.type !== 'string') return;
    headers[OwnHeader.exchange] = origin;
    headers[OwnHeader.routingKey] = properties.type;
  }
  if (headers[OwnHeader.exchange] === undefined) return;
  if (RETRY_EXCHANGES.has(fields.exchange)) {
    // While both libraries share the queue, a message can have failed in either.
    const count = Math.max(countHeader(headers, RETRY_COUNT), countHeader(headers, Header.retryCount));
    headers[Header.retryCount] = String(count);
  }
  delete headers[ORIGIN_EXCHANGE];
  delete headers[RETRY_COUNT];
}

/**
 * Adds, in place, what an instance of that library needs to recognise a message that we republish. It may get one in a
 * rolling deploy or after a rollback. A dead letter gets no count, since its replay starts again at 0.
 */
export function writeRetryHeaders(headers: Headers): void {
  const exchange = headers[OwnHeader.exchange];
  if (!RETRY_EXCHANGES.has(exchange)) headers[ORIGIN_EXCHANGE] = exchange;
  const count = headers[Header.reason] === undefined ? countHeader(headers, Header.retryCount) : 0;
  if (count > 0) headers[RETRY_COUNT] = count;
  else delete headers[RETRY_COUNT];
}

/** That library would take an envelope for the payload, and sends none itself. It knows an event by its key alone. */
export function envelopeCheck(settings: Settings): NonNullable<Transport['checkEvent']> {
  return ({ name, bare, exchange = settings.exchange, routingKey }) => {
    const isOwn = exchange === settings.exchange;
    const { shared = exchange !== DEFAULT_EXCHANGE } = settings.exchanges.get(exchange) ?? {};
    if (!shared || (bare && routingKey !== undefined)) return undefined;
    const option = isOwn ? 'exchange' : `exchanges.${exchange}`;
    const optOut = `If none of them uses that exchange, set "shared: false" under "${option}" in rabbitmq().`;
    if (bare) {
      return {
        severity: 'warning',
        message:
          `"${name}" travels under its own name, but the services of pubsub-event-bus on the exchange "${exchange}" use keys such as "store.created", and drop an event with another key. ` +
          `Give it their key with @event(routingKey:). ${optOut}`,
      };
    }
    return {
      // Under its own name on the bus's exchange, an event reaches only that library's wildcard bindings, if any.
      severity: isOwn && routingKey === undefined ? 'warning' : 'error',
      message:
        `"${name}" has an envelope, but the services of pubsub-event-bus on the exchange "${exchange}" send and read the payload alone. ` +
        `Declare it with @event(envelope: BARE). ${optOut}`,
    };
  };
}
