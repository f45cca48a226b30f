import { setTimeout as sleep } from 'node:timers/promises';
import {
  countHeader,
  Header,
  withoutHistory,
  type Delivery,
  type EventbusLogger,
  type Headers,
} from '../../transport';
import type { HandlerSettings } from '../../options/handler-settings';
import type { DeadLetterReason, Outcome } from '../outcome.interface';
import { cut, describeError, quote } from '../../../util';
import type { AcceptedMessage, RefusedMessage } from '../decoding/message-decoder';

/** Pauses between tries to store a copy. The original stays unsettled meanwhile, so the handler does not run again. */
const STORE_PAUSES = [100, 400, 1500];
const MAX_HOLD_MS = 250;

/** Settles deliveries that need a copy stored. The original is acked only after its copy is confirmed. Never rejects. */
export class Republisher {
  /** Deferred deliveries that wait in this process. */
  private held = 0;

  constructor(
    private readonly settings: HandlerSettings,
    private readonly logger: EventbusLogger,
  ) {}

  async retry(
    delivery: Delivery,
    decoded: AcceptedMessage,
    retryCount: number,
    delay: number,
    error: Error,
  ): Promise<Outcome> {
    const headers = { ...headersOfCopy(delivery, decoded), [Header.retryCount]: String(retryCount) };
    if (!(await this.store(delivery, 'retry', () => delivery.delay(headers, delay)))) {
      // A dead letter can be replayed; handing the original back would run it at once, for ever.
      return this.settings.deadLetter
        ? this.deadLetter(delivery, decoded, 'failed', error)
        : giveBack(delivery, error);
    }
    delivery.ack();
    this.logger.warn(
      `${this.subject(decoded)} failed; retry ${retryCount} is in ${delay} ms: ${describeError(error)}`,
    );
    return { status: 'retried', delay, error };
  }

  async deadLetter(
    delivery: Delivery,
    decoded: AcceptedMessage | RefusedMessage,
    reason: DeadLetterReason,
    error: Error,
  ): Promise<Outcome> {
    const headers = {
      ...headersOfCopy(delivery, decoded),
      [Header.retryCount]: String(countHeader(delivery.message.headers, Header.retryCount)),
      [Header.reason]: reason,
      [Header.error]: describeError(error),
      [Header.failedAt]: new Date().toISOString(),
    };
    const kept = this.settings.deadLetter;
    if (kept ? !(await this.store(delivery, 'dead letter', () => delivery.park(headers))) : delivery.stale) {
      return giveBack(delivery, error);
    }
    delivery.ack();
    const status = kept ? 'dead-lettered' : 'discarded';
    const stack = decoded.subscribed && error.stack ? cut(error.stack, 8000) : undefined;
    this.logger.error(`${this.subject(decoded)} was ${status} (${reason}): ${headers[Header.error]}`, stack);
    return { status, reason, error };
  }

  /** Requeues it as a copy that carries its count of interruptions, so that the broker's own count starts again. */
  async requeueWithCount(delivery: Delivery, interruptions: number): Promise<void> {
    const counted = { ...delivery.message.headers, [Header.interruptions]: String(interruptions) };
    await this.requeueCopy(delivery, counted);
  }

  /** Has it delivered again after `ms`, without counting a failure. */
  async defer(delivery: Delivery, headers: Headers, ms: number): Promise<void> {
    try {
      if (delivery.stale) return delivery.release();
      await delivery.delay(headers, ms);
      delivery.ack();
    } catch {
      // An account may lack the right to make a waiting queue. Then the wait is spent here, in at most half of the
      // prefetch, so that the instance's own events go on.
      const hold = ++this.held <= this.settings.concurrency / 2 ? Math.min(ms, MAX_HOLD_MS) : 1;
      await sleep(hold, undefined, { ref: false });
      this.held--;
      const waited = countHeader(headers, Header.waited) - ms + hold;
      await this.requeueCopy(delivery, { ...headers, [Header.waited]: String(waited) });
    }
  }

  subject({ topic, metadata }: AcceptedMessage | RefusedMessage): string {
    return `${quote(topic)} ${quote(metadata.messageId)} in "${this.settings.subscription}"`;
  }

  private async requeueCopy(delivery: Delivery, headers: Headers): Promise<void> {
    if (await this.store(delivery, 'redelivery', () => delivery.delay(headers, 0))) delivery.ack();
    else delivery.release();
  }

  private async store(delivery: Delivery, what: string, write: () => Promise<void>): Promise<boolean> {
    for (let tries = 0; !delivery.stale; tries++) {
      try {
        await write();
        return true;
      } catch (error) {
        const pause = STORE_PAUSES[tries];
        if (pause !== undefined) await sleep(pause, undefined, { ref: false });
        else {
          this.logger.error(
            `Cannot store a ${what} of "${this.settings.subscription}": ${describeError(error)}`,
          );
          break;
        }
      }
    }
    return false;
  }
}

function giveBack(delivery: Delivery, error: Error): Outcome {
  delivery.release();
  return { status: 'returned', error };
}

function headersOfCopy(
  { message }: Delivery,
  { metadata, topic }: AcceptedMessage | RefusedMessage,
): Headers {
  const headers = withoutHistory(message.headers);
  if (metadata.messageId !== message.messageId) headers[Header.messageId] = cut(metadata.messageId, 1000);
  if (topic !== message.routingKey) headers[Header.topic] = topic;
  return headers;
}
