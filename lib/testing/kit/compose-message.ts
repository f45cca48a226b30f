import { sampleRoutingKey, type Payload } from '../../contract';
import {
  checkPublishOptions,
  createMetadata,
  encodeEnvelope,
  outgoingHeaders,
  routingKeyFor,
  stringifyUnchecked,
  type EventMetadata,
  type Message,
} from '../../engine';
import { memory } from '../../transports/memory';
import type { KnownEvent } from './contracts';
import type { MessageOptions } from './test-kit.interface';

export interface ComposedMessage {
  readonly message: Message;
  readonly metadata: EventMetadata;
  readonly payloadJson: string;
}

export function checkPayload({ contract, event, settings }: KnownEvent, payload: unknown): Payload {
  const limits = { maxDepth: settings?.maxDepth ?? 64, maxMessageBytes: settings?.maxMessageBytes };
  return contract.compileCheck(event.name, { unknownFields: 'reject', ...limits })(payload);
}

/** The message that the event's owner would send. */
export function composeMessage(
  { event }: KnownEvent,
  wire: Payload,
  options: MessageOptions & { messageId?: string },
): ComposedMessage {
  const { metadata: own, messageId, key, routingKey: wholeKey, routingParams } = options;
  const given = {
    metadata: own,
    messageId,
    key,
    headers: options.headers,
    routingKey: wholeKey,
    routingParams,
  };
  checkPublishOptions(event.name, given, memory());
  const wanted = wholeKey ?? (event.routingKey && sampleRoutingKey(event, wire ?? {}, routingParams));
  const routingKey = routingKeyFor(event, wire, { routingKey: wanted, routingParams });
  const metadata = createMetadata(event.owner ?? 'test-kit', event.checksum, undefined, own, messageId);
  const payloadJson = stringifyUnchecked(wire)!;
  const headers = outgoingHeaders(event, metadata, { headers: given.headers, metadata: own });
  const body = event.bare ? Buffer.from(payloadJson) : encodeEnvelope(payloadJson, metadata);
  const message = { exchange: event.exchange, routingKey, body, headers, messageId: metadata.messageId, key };
  return { message, metadata, payloadJson };
}
