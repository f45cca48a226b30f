import type { OutgoingMessage } from '../../../engine/transport';
import { encodedSize, OwnHeader } from '../headers';
import { PRESET_HEADER } from '../pubsub-event-bus';
import { MAX_NAME_BYTES } from '../topology/names';
import { type Publication, UnencodableError } from './publication';

/** Leaves room for what a retry or a dead letter adds, so that no header of ours is ever dropped. */
const MAX_HEADER_BYTES = 48 * 1024;

/** Throws for a message that AMQP cannot carry. `withType` repeats the routing key in the property `type`. */
export function toPublication(message: OutgoingMessage, withType = false): Publication {
  const { routingKey, key, contentEncoding } = message;
  // A UTF-16 unit takes three bytes at most, so short keys need no counting.
  if (routingKey.length * 3 > MAX_NAME_BYTES && Buffer.byteLength(routingKey) > MAX_NAME_BYTES) {
    throw new UnencodableError(
      `The routing key is over the ${MAX_NAME_BYTES} bytes that RabbitMQ allows. Shorten its words.`,
    );
  }
  const headers = key === undefined ? message.headers : { ...message.headers, [OwnHeader.key]: key };
  let headerBytes = 0;
  const hasShortId = message.messageId?.length * 3 <= MAX_NAME_BYTES;
  if (!hasShortId && Buffer.byteLength(message.messageId ?? '') > MAX_NAME_BYTES) {
    throw new UnencodableError(
      `AMQP cannot carry the message: its id is over ${MAX_NAME_BYTES} bytes. Shorten it.`,
    );
  }
  let isPlain = hasShortId && message.priority === undefined && contentEncoding === undefined;
  for (const name in headers) {
    if (name === 'CC' || name === 'BCC')
      throw new UnencodableError(`RabbitMQ routes by the header "${name}". Use another name.`);
    const nameBytes = Buffer.byteLength(name);
    if (nameBytes > MAX_NAME_BYTES) {
      throw new UnencodableError(
        `A header's name is over the ${MAX_NAME_BYTES} bytes that RabbitMQ allows. Shorten it.`,
      );
    }
    const value = headers[name];
    isPlain &&= typeof value === 'string';
    if (typeof value === 'number' && !(value >= -(2 ** 63) && value < Infinity)) {
      throw new UnencodableError(`AMQP cannot carry the number in the header "${name}". Send it as text.`);
    }
    headerBytes +=
      1 + nameBytes + (typeof value === 'string' ? 5 + Buffer.byteLength(value) : encodedSize(value));
  }
  if (headerBytes > MAX_HEADER_BYTES) {
    throw new UnencodableError(
      `The headers and key take ${headerBytes} bytes, and the most on RabbitMQ is ${MAX_HEADER_BYTES}. Put large values in the payload.`,
    );
  }
  return {
    routingKey,
    body: message.body,
    options: {
      mandatory: true,
      persistent: message.persistent,
      contentType: 'application/json',
      contentEncoding,
      messageId: message.messageId,
      type: withType || headers[PRESET_HEADER] === 'pubsub-event-bus' ? routingKey : undefined,
      priority: message.priority,
      headers,
    },
    headerBytes,
    isPlain,
    resend: message.resend,
    source: message,
  };
}
