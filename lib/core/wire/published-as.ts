import type { Message } from '../message.interface';
import { isRecord } from '../options/rules';
import { Header, textHeader } from './header';

const EVENT_NAME = /^[A-Za-z_]\w*$/;
const METADATA_START = Buffer.from(',"metadata":{');

/**
 * The event that a message was published as, or undefined when it comes from another library and so names none. An
 * event with a routing pattern carries its name in a header. Any other event of ours has its name as its routing key.
 */
export function publishedAs(message: Message): string | undefined {
  const named = textHeader(message.headers, Header.topic);
  if (named !== undefined) return named;
  if (!EVENT_NAME.test(message.routingKey)) return undefined;
  const isOurs = isOurMetadata(message.headers, message) || isOurMetadata(envelopeEnd(message.body), message);
  return isOurs ? message.routingKey : undefined;
}

/** Another library may pass our metadata on with a message of its own, but that message has another id. */
export function isOurMetadata(metadata: unknown, { messageId }: Message): boolean {
  return (
    isRecord(metadata) &&
    typeof metadata.schemaChecksum === 'string' &&
    (messageId === undefined || metadata.messageId === messageId)
  );
}

/** Our envelope ends with its metadata, so the payload need not be parsed. */
function envelopeEnd(body: Buffer): unknown {
  const start = body.lastIndexOf(METADATA_START);
  if (start < 0) return undefined;
  try {
    return JSON.parse(body.toString('utf8', start + METADATA_START.length - 1, body.length - 1));
  } catch {
    return undefined;
  }
}
