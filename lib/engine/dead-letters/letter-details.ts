import { isRecord } from '../../util';
import type { EventMetadata } from '../event.interface';
import type { BusSettings } from '../options/bus-settings';
import type { Message } from '../transport';
import { decodeBody } from '../wire/decode-body';
import { inflate } from '../wire/inflate';
import { metadataInHeaders } from '../wire/metadata';
import { withoutCredentials } from '../wire/propagation';
import { isOurMetadata } from '../wire/published-as';
import type { DeadLetterDetails } from './dead-letters.interface';
import type { StoredLetter } from './stored-letter';

const TRACEPARENT = /^[\da-f]{2}-(?!0{32})([\da-f]{32})-[\da-f]{16}-/;

/** `bytes` is the size of the body once it is decompressed. Never throws. */
export function detailsOf(
  letter: StoredLetter,
  settings: BusSettings,
): { details: DeadLetterDetails; bytes: number } {
  const { message } = letter;
  const isTooLarge = message.body.length > settings.maxMessageBytes;
  const inflated = isTooLarge ? undefined : inflate(message, settings.maxMessageBytes);
  const body = Buffer.isBuffer(inflated) ? inflated : undefined;
  const { payload, metadata } = decode(message, body, settings);
  const details = {
    ...letter.toDeadLetter(),
    payload,
    metadata: withoutCredentials(textValues(metadata) as EventMetadata) as Record<string, string>,
    traceId: traceIdIn(message.headers) ?? traceIdIn(metadata),
    filter: { fingerprint: letter.fingerprint },
  };
  return { details, bytes: (body ?? message.body).length };
}

/** The event may be another service's, so no schema says whether it is bare. A body with `metadata` counts as an envelope. */
function decode(
  { headers, messageId }: Message,
  body: Buffer | undefined,
  settings: BusSettings,
): { payload: DeadLetterDetails['payload']; metadata: Record<string, unknown> } {
  if (body && !isOurMetadata(headers, messageId)) {
    const { fullData, metadata } = decodeBody(body, false, settings);
    if (isRecord(metadata)) return { payload: fullData, metadata };
  }
  return { payload: body && decodeBody(body, true, settings).fullData, metadata: metadataInHeaders(headers) };
}

function textValues(metadata: Record<string, unknown>): Record<string, string> {
  return Object.fromEntries(
    Object.entries(metadata)
      .filter(([, value]) => ['string', 'number', 'boolean'].includes(typeof value))
      .map(([key, value]) => [key, String(value)]),
  );
}

function traceIdIn(keys: Readonly<Record<string, unknown>>): string | undefined {
  const value = Object.entries(keys).find(([name]) => name.toLowerCase() === 'traceparent')?.[1];
  return typeof value === 'string' || Buffer.isBuffer(value)
    ? TRACEPARENT.exec(value.toString())?.[1]
    : undefined;
}
