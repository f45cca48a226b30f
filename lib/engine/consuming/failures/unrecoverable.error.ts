import { brand } from './error-brand';

/** Thrown by a handler to dead-letter the event at once, in any ack mode. */
export class UnrecoverableError extends Error {
  override readonly name: string = 'UnrecoverableError';
}

export const isUnrecoverable = brand(UnrecoverableError, 'UnrecoverableError');
