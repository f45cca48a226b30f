import { inflateSync } from 'node:zlib';
import type { Message } from '../../../engine/transport';
import { isRecord } from '../../kit';
import type { WireMessage } from '../service/api';
import { Attribute } from './attribute';
import { isReservedByGoogle, MAX_REQUEST_BYTES } from './limits';
import { joinStack } from './stack-parts';

const OWN: ReadonlySet<string> = new Set(Object.values(Attribute));

/** `event` is given for a message from that event's topic. Without it, the message is a republished one. Never throws. */
export function decode(wire: WireMessage, event?: string): Message {
  const isRepublished = event === undefined;
  const unpacked =
    isRepublished && wire.attributes?.[Attribute.packed] ? unpack(wire.data as Buffer) : undefined;
  const attributes = joinStack(unpacked?.attributes ?? wire.attributes ?? {});
  return {
    exchange: undefined,
    routingKey: event ?? attributes[Attribute.event] ?? '',
    body: unpacked?.body ?? (Buffer.isBuffer(wire.data) ? wire.data : Buffer.from(wire.data ?? '')),
    headers: Object.fromEntries(
      Object.entries(attributes).filter(([name]) => !OWN.has(name) && !isReservedByGoogle(name)),
    ),
    messageId: attributes[Attribute.id] || wire.messageId || undefined,
    key: (isRepublished ? attributes[Attribute.key] : wire.orderingKey) || undefined,
  };
}

/** In milliseconds since 1970, by Pub/Sub's clock. */
export function publishedAt({ publishTime }: WireMessage): number {
  return Number(publishTime?.seconds ?? 0) * 1000 + (publishTime?.nanos ?? 0) / 1e6;
}

function unpack(data: Buffer): { attributes: Record<string, string>; body: Buffer } | undefined {
  try {
    const whole = inflateSync(data, { maxOutputLength: 2 * MAX_REQUEST_BYTES });
    const end = whole.indexOf('\n');
    const attributes: unknown = JSON.parse(whole.toString('utf8', 0, end));
    if (!isRecord(attributes) || Object.values(attributes).some((value) => typeof value !== 'string'))
      return undefined;
    return { attributes: attributes as Record<string, string>, body: whole.subarray(end + 1) };
  } catch {
    return undefined;
  }
}
