import { describeError, formatStack, settlesWithin } from '../../../util';
import type { ReceivedEvent } from '../../event.interface';
import { countHeader, Header, type Delivery } from '../../transport';
import { AutoAckEnum } from '../auto-ack.enum';
import type { ConsumerContext } from '../consumer-context.interface';
import type { AcceptedMessage, DecodedMessage } from '../decoding/decoded-message.interface';
import type { Outcome } from '../outcome.interface';
import { judgeFailure } from './failure-policy';
import { isRetryLater } from './retry-later.error';
import { isUnrecoverable } from './unrecoverable.error';

export interface Failure {
  readonly delivery: Delivery;
  readonly decoded: DecodedMessage;
  readonly error: Error;
  /** False after `nack({ requeue: false })`. */
  readonly requeue: boolean;
  /** When the run began, for the circuit breaker. */
  readonly began: number;
  /** Gives the same event object that the handler got. */
  eventOf(decoded: AcceptedMessage): ReceivedEvent;
}

/**
 * Every failed delivery ends here, and becomes a retry or a dead letter. `judgeFailure` chooses between them for a
 * handler's failure, a circuit breaker may hold the event back instead, and the `Republisher`
 * stores the message. Never rejects.
 */
export async function retryOrDeadLetter(consumer: ConsumerContext, failure: Failure): Promise<Outcome> {
  const { delivery, decoded, error, began } = failure;
  const { settings, republisher, runtime, breaker } = consumer;
  if (!decoded.subscribed) return republisher.deadLetter(delivery, decoded, decoded.reason, decoded.error);
  if (!failure.requeue) return republisher.deadLetter(delivery, decoded, 'rejected', error);
  if (isRetryLater(error)) {
    breaker?.postponed(delivery);
    return republisher.postpone(delivery, decoded, error);
  }

  const failures = countHeader(delivery.message.headers, Header.retryCount) + 1;
  const verdict = judgeFailure(settings, failures, error, runtime.settings.logger);
  const counts = !isUnrecoverable(error) && !delivery.stale;
  const run = { delivery, metadata: decoded.metadata, error, began, isLast: 'reason' in verdict };
  const { headers, holdFor } = (counts && breaker?.failed(run)) || {};
  if (holdFor !== undefined) return republisher.holdBack(delivery, decoded, holdFor, error, headers);
  if ('delay' in verdict)
    return republisher.retry(delivery, decoded, failures, verdict.delay, error, headers);
  if (settings.autoAck === AutoAckEnum.AUTO_RETRY && !delivery.stale)
    await callAttemptsExceeded(consumer, decoded, failure);
  return republisher.deadLetter(delivery, decoded, verdict.reason, error);
}

/** The hook gets as long as the handler's own timeout. If it fails, the event is dead-lettered all the same. */
async function callAttemptsExceeded(
  { handler, runtime, republisher, settings: { timeout } }: ConsumerContext,
  decoded: AcceptedMessage,
  { eventOf, error }: Failure,
): Promise<void> {
  const { logger } = runtime.settings;
  const subject = republisher.describe(decoded);
  const call = async (): Promise<unknown> => handler.onRetryAttemptsExceeded?.(eventOf(decoded), error);
  const called = runtime.currentMetadata.run(decoded.metadata, call).catch((thrown: unknown) => {
    logger.error(
      `onRetryAttemptsExceeded threw on ${subject}: ${describeError(thrown)}`,
      formatStack(thrown),
    );
  });
  if (timeout === undefined) await called;
  else if (!(await settlesWithin(timeout, called)))
    logger.error(`onRetryAttemptsExceeded did not finish within ${timeout} ms on ${subject}.`);
}
