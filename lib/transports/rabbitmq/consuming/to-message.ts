import type { Message as AmqpMessage } from 'amqplib';
import { type Headers, type Message, textHeader } from '../../../engine/transport';
import { HIDDEN_HEADERS, OwnHeader } from '../headers';

const NO_HEADERS: Headers = Object.freeze({});

/** The message as it was first published, even if this delivery is a republished one. */
export function toMessage({ fields, properties, content }: AmqpMessage, ownExchange: string): Message {
  const headers: Headers = properties.headers ?? NO_HEADERS;
  const exchange = textHeader(headers, OwnHeader.exchange) ?? fields.exchange;
  return {
    // A message that was sent straight to a queue has come through the default exchange, whose name is empty.
    exchange: exchange === ownExchange || exchange === '' ? undefined : exchange,
    routingKey: textHeader(headers, OwnHeader.routingKey) ?? fields.routingKey,
    body: content,
    headers: visible(headers),
    messageId: properties.messageId,
    key: textHeader(headers, OwnHeader.key),
    contentEncoding: properties.contentEncoding,
  };
}

function visible(headers: Headers): Headers {
  for (const name in headers) {
    if (!HIDDEN_HEADERS.has(name)) continue;
    return Object.fromEntries(Object.entries(headers).filter(([other]) => !HIDDEN_HEADERS.has(other)));
  }
  return headers;
}
