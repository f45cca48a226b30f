import { PayloadTooLargeError, type Payload, type PublishCheck } from '../../contract';
import { PublishError } from './publish.error';

export interface EncodedPayload {
  /** The checked copy, in which custom scalars are already in their wire form. */
  readonly checked: Payload;
  readonly json: string;
}

export function encodePayload(topic: string, check: PublishCheck, payload: unknown): EncodedPayload {
  try {
    const checked = check(payload);
    return { checked, json: JSON.stringify(checked) };
  } catch (error) {
    if (!(error instanceof PayloadTooLargeError) || error.maxMessageBytes === undefined) throw error;
    throw tooLarge(topic, `more than ${error.maxMessageBytes}`, error.maxMessageBytes);
  }
}

export function tooLarge(topic: string, bytes: number | string, maxMessageBytes: number): PublishError {
  return new PublishError(
    'TOO_LARGE',
    `Cannot publish "${topic}": it takes ${bytes} bytes, and limits.maxMessageBytes is ${maxMessageBytes}. Send a reference to large data instead.`,
  );
}
