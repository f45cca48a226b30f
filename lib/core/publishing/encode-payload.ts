import type { Payload, PublishCheck } from '../../contract';
import { PublishError } from '../publish.error';

export interface EncodedPayload {
  /** The checked copy, in which custom scalars are already in their wire form. */
  readonly checked: Payload;
  readonly json: string;
}

export function encodePayload(_topic: string, check: PublishCheck, payload: unknown): EncodedPayload {
  const checked = check(payload);
  return { checked, json: JSON.stringify(checked) };
}

export function tooLarge(topic: string, bytes: number, maxMessageBytes: number): PublishError {
  return new PublishError(
    'TOO_LARGE',
    `Cannot publish "${topic}": it takes ${bytes} bytes, and limits.maxMessageBytes is ${maxMessageBytes}. Send a reference to large data instead.`,
  );
}
