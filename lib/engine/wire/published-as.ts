import { Header, textHeader, type Message } from '../transport';
import { isRecord } from '../../util';
import { parseJson } from './body';

const EVENT_NAME = /^[A-Za-z_]\w*$/;
const CHECKSUM = /^[0-9a-f]{12}$/;
const METADATA_START = Buffer.from(',"metadata":{');

/**
 * The event that a message was published as, or undefined when it comes from another library and so names none. An
 * event with a routing pattern or an access policy carries its name in a header. Any event of ours without a pattern
 * has its name as its routing key.
 */
export function publishedAs(message: Message): string | undefined {
  const named = textHeader(message.headers, Header.topic);
  return named ?? (ourChecksum(message) === undefined ? undefined : message.routingKey);
}

/** The schema checksum of a message that seems to come from this library, with its event's name as its routing key. */
export function ourChecksum({ routingKey, headers, body, messageId }: Message): string | undefined {
  if (messageId === undefined || !EVENT_NAME.test(routingKey)) return undefined;
  if (isOurMetadata(headers, messageId)) return headers.schemaChecksum;
  const metadata = envelopeEnd(body);
  return isOurMetadata(metadata, messageId) ? metadata.schemaChecksum : undefined;
}

/** Another library may pass our metadata on with a message of its own, but that message has another id, or none. */
export function isOurMetadata(metadata: unknown, messageId: unknown): metadata is { schemaChecksum: string } {
  return (
    isRecord(metadata) &&
    typeof messageId === 'string' &&
    metadata.messageId === messageId &&
    typeof metadata.publishTime === 'string' &&
    typeof metadata.schemaChecksum === 'string' &&
    CHECKSUM.test(metadata.schemaChecksum)
  );
}

/** Our envelope ends with its metadata, so the payload need not be parsed. */
function envelopeEnd(body: Buffer): unknown {
  const start = body.lastIndexOf(METADATA_START);
  if (start < 0) return undefined;
  return parseJson(body.toString('utf8', start + METADATA_START.length - 1, body.length - 1));
}
