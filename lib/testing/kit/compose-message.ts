import type { Payload } from '../../contract';
import { sampleRoutingKey } from '../../contract/samples/sample-routing-key';
import type { EventMetadata } from '../../engine/event.interface';
import type { Message } from '../../engine/transport/message.interface';
import { checkPublishOptions } from '../../engine/publishing/publish-options';
import { routingKeyFor } from '../../engine/publishing/routing-key';
import { encodeEnvelope, stringifyUnchecked } from '../../engine/wire/body';
import { createMetadata } from '../../engine/wire/metadata';
import { outgoingHeaders } from '../../engine/wire/outgoing-headers';
import { memory } from '../../transports/memory';
import type { KnownEvent } from './contracts';
import type { MessageOptions } from './test-kit.interface';

export interface Composed {
  readonly message: Message;
  readonly metadata: EventMetadata;
  readonly payloadJson: string;
}

export function checkPayload({ contract, event, settings }: KnownEvent, payload: unknown): Payload {
  const limits = { maxDepth: settings?.maxDepth ?? 64, maxMessageBytes: settings?.maxMessageBytes };
  return contract.compileCheck(event.name, { unknownFields: 'reject', ...limits })(payload);
}

/** The message that the event's owner would send. */
export function composeMessage({ event }: KnownEvent, wire: Payload, options: MessageOptions): Composed {
  const { metadata: own, key, headers: ownHeaders, routingKey: wholeKey, routingParams } = options;
  checkPublishOptions(
    event.name,
    { metadata: own, key, headers: ownHeaders, routingKey: wholeKey, routingParams },
    memory(),
  );
  const wanted = wholeKey ?? (event.routingKey && sampleRoutingKey(event, wire ?? {}, routingParams));
  const routingKey = routingKeyFor(event, wire, { routingKey: wanted, routingParams });
  const metadata = createMetadata(event.owner ?? 'test-kit', event.checksum, undefined, own);
  const payloadJson = stringifyUnchecked(wire)!;
  const headers = outgoingHeaders(event, metadata, { headers: ownHeaders, metadata: own });
  const body = event.bare ? Buffer.from(payloadJson) : encodeEnvelope(payloadJson, metadata);
  const message = { exchange: event.exchange, routingKey, body, headers, messageId: metadata.messageId, key };
  return { message, metadata, payloadJson };
}
