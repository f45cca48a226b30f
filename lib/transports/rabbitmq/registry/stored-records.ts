// The type, id and headers of these messages are a stored format.
import type { Message, Options } from 'amqplib';
import { MAX_RECORD_BYTES, type RegistryRecord } from '../../../engine/transport';
import { isRecordId } from '../../kit';

const RECORD = 'eventbus-registry-1';
const SEQUENCE = 'eventbus-sequence';
const UNCOUNTED = 'eventbus-uncounted';

export interface QueuedRecord extends RegistryRecord {
  /** Orders the writes. A record's place in the queue does not, since requeuing and compaction change it. */
  readonly sequence: number;
  /** An instance runs as this record that could not register for the count. */
  readonly uncounted: boolean;
}

export interface ReceivedRecord extends QueuedRecord {
  readonly message: Message;
}

export function encodeRecord({ id, body, sequence, uncounted }: QueuedRecord): {
  body: Buffer;
  options: Options.Publish;
} {
  const headers = { [SEQUENCE]: sequence, ...(uncounted && { [UNCOUNTED]: true }) };
  return { body, options: { type: RECORD, messageId: id, headers } };
}

/** Undefined for anything but a whole record of this format. */
export function decodeRecord(message: Message): ReceivedRecord | undefined {
  const { type, messageId: id, headers } = message.properties;
  const sequence: unknown = headers?.[SEQUENCE];
  if (type !== RECORD || !isRecordId(id) || message.content.length > MAX_RECORD_BYTES) return undefined;
  // The limit leaves room for the numbers of later writes.
  if (typeof sequence !== 'number' || !Number.isInteger(sequence) || sequence < 1 || sequence > 2 ** 48)
    return undefined;
  return { id, body: message.content, sequence, uncounted: headers?.[UNCOUNTED] === true, message };
}

/** Such a message stays where it is, for the newer version that wrote it. */
export function isOfNewerFormat({ properties }: Message): boolean {
  return properties.type !== RECORD && /^eventbus-registry-\d+$/.test(properties.type ?? '');
}
