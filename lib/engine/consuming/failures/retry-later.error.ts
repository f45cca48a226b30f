import { MAX_MILLISECONDS, rule } from '../../../util';
import { brand } from './error-brand';

const isDelay = (ms: unknown): boolean => typeof ms === 'number' && ms >= 0 && ms <= MAX_MILLISECONDS;
const delayRule = rule(`a number of milliseconds from 0 to ${MAX_MILLISECONDS} (24 days)`, isDelay);

/** Thrown by a handler to have the event delivered again after `ms`, in any ack mode, without using up a retry. */
export class RetryLaterError extends Error {
  override readonly name: string = 'RetryLaterError';
  /** `ms`, rounded up to a whole number. */
  readonly delay: number;

  /** Throws a `TypeError` unless `ms` is from 0 to 24 days. In a handler, that is a failure like any other. */
  constructor(ms: number, options?: { cause?: unknown }) {
    const [fault] = delayRule(ms, 'ms');
    if (fault) throw new TypeError(`RetryLaterError: ${fault}`, options);
    super(`The handler asked for the event again in ${Math.ceil(ms)} ms.`, options);
    this.delay = Math.ceil(ms);
  }
}

const isBranded = brand(RetryLaterError, 'RetryLaterError');

export function isRetryLater(error: unknown): error is RetryLaterError {
  return isBranded(error) && isDelay(error.delay);
}
