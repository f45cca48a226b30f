import { deflateSync } from 'node:zlib';
import type { Headers, Message, OutgoingMessage } from '../../../engine/transport';
import { quote } from '../../kit';
import type { WireMessage } from '../service/api';
import { Attribute } from './attribute';
import { attributeProblem, MAX_ATTRIBUTES, MAX_REQUEST_BYTES, sizeOf } from './limits';
import { splitStack } from './stack-parts';

/** Throws for what Pub/Sub would refuse, since that would fail the rest of its batch too. */
export function encodeEvent({ body, headers, messageId, key }: OutgoingMessage): WireMessage {
  const attributes = toAttributes({ ...headers, [Attribute.id]: messageId });
  const message = { data: body, attributes, orderingKey: (key ?? '').toWellFormed() };
  const problem = problemOf(message);
  if (problem) throw Object.assign(new Error(problem), { mayHaveBeenDelivered: false });
  return message;
}

/** Encodes a retry, a dead letter or a replay. It keeps every header, however many the original came with. */
export function encodeRepublished(
  message: Message,
  headers: Headers,
  { instance, due }: { instance?: string; due?: number },
): WireMessage {
  const address = { [Attribute.instance]: instance, [Attribute.due]: due };
  const content = {
    ...headers,
    [Attribute.id]: message.messageId,
    [Attribute.event]: message.routingKey,
    [Attribute.key]: message.key,
  };
  const plain = { data: message.body, attributes: toAttributes({ ...splitStack(content), ...address }) };
  if (!problemOf(plain)) return plain;

  const packed = {
    data: deflateSync(
      Buffer.concat([Buffer.from(`${JSON.stringify(toAttributes(content))}\n`), message.body]),
    ),
    attributes: toAttributes({ [Attribute.packed]: 'deflate', ...address }),
  };
  const problem = problemOf(packed);
  if (problem) throw new Error(`The message cannot be republished: ${problem}.`);
  return packed;
}

function problemOf(message: WireMessage): string | undefined {
  const attributes = Object.entries(message.attributes!);
  if (attributes.length > MAX_ATTRIBUTES) {
    return `it has ${attributes.length - 1} headers, and Pub/Sub leaves room for ${MAX_ATTRIBUTES - 1}`;
  }
  for (const [name, value] of attributes) {
    const problem = attributeProblem(name, value);
    if (problem) return `the header ${quote(name)} ${problem}`;
  }
  const size = sizeOf(message);
  return size > MAX_REQUEST_BYTES ? `it takes ${size} bytes, and Pub/Sub allows 10 MB` : undefined;
}

/** Half a surrogate pair would go out as invalid UTF-8, for which Pub/Sub refuses the whole request. */
function toAttributes(headers: Headers): Record<string, string> {
  return Object.fromEntries(
    Object.entries(headers)
      .filter(([, value]) => value !== undefined)
      .map(([name, value]) => [name.toWellFormed(), String(value).toWellFormed()]),
  );
}
