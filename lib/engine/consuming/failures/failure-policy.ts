import { AutoAckEnum } from '../auto-ack.enum';
import type { EventbusLogger } from '../../transport';
import type { HandlerSettings } from '../../options/handler-settings';
import { describeError, MAX_MILLISECONDS } from '../../../util';
import type { DeadLetterReason } from '../outcome.interface';
import { isUnrecoverable } from './unrecoverable.error';

/** A message that is nacked this often, or redelivered this often without being settled, is dead-lettered. */
export const MAX_DELIVERIES = 20;

/** The backoff after a nack. It has few distinct values, because a broker may need a delay queue for each. */
const NACK_BACKOFF_MS = [50, 250, 1000] as const;

export type Verdict = { readonly delay: number } | { readonly reason: DeadLetterReason };

/** Chooses between a retry's delay and a dead letter's reason, for a handler that has now failed `failures` times. */
export function judgeFailure(
  settings: HandlerSettings,
  failures: number,
  error: Error,
  logger: EventbusLogger,
): Verdict {
  if (isUnrecoverable(error)) return { reason: 'unrecoverable' };
  if (settings.autoAck === AutoAckEnum.ALWAYS_ACK) return { reason: 'failed' };
  if (settings.autoAck === AutoAckEnum.AUTO_RETRY) {
    if (failures > settings.maxRetryAttempts) return { reason: 'retries-exhausted' };
    return { delay: retryDelay(settings, failures, logger) };
  }
  if (failures >= MAX_DELIVERIES) return { reason: 'retries-exhausted' };
  return { delay: NACK_BACKOFF_MS[failures <= 5 ? 0 : failures <= 15 ? 1 : 2] };
}

/** The delays that can be known without calling the user's function. */
export function foreseenDelays({ autoAck, delay, maxRetryAttempts }: HandlerSettings): readonly number[] {
  if (autoAck === AutoAckEnum.ALWAYS_ACK) return [];
  if (autoAck !== AutoAckEnum.AUTO_RETRY) return NACK_BACKOFF_MS;
  if (typeof delay === 'function' || maxRetryAttempts === 0) return [];
  if (delay !== undefined) return delay > 0 ? [delay] : [];
  return Array.from({ length: Math.min(maxRetryAttempts, 16) }, (_, index) => defaultDelay(index + 1));
}

function defaultDelay(retryCount: number): number {
  return Math.min(Math.floor(1000 * Math.exp(retryCount - 1)), MAX_MILLISECONDS);
}

function retryDelay({ name, delay }: HandlerSettings, retryCount: number, logger: EventbusLogger): number {
  if (typeof delay !== 'function') return delay ?? defaultDelay(retryCount);
  try {
    const ms: unknown = delay(retryCount);
    if (typeof ms === 'number' && ms >= 0) return Math.min(Math.ceil(ms), MAX_MILLISECONDS);
    if (ms instanceof Promise) ms.catch(() => undefined);
    throw new Error('It must return milliseconds, 0 or more.');
  } catch (error) {
    logger.error(
      `The delay function of handler "${name}" failed, so the default delay is used: ${describeError(error)}`,
    );
    return defaultDelay(retryCount);
  }
}
