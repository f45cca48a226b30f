import { AutoAckEnum } from '../auto-ack.enum';
import type { ReceivedEvent } from '../../event.interface';
import type { HandlerSettings } from '../../options/handler-settings';
import type { Outcome } from '../outcome.interface';
import type { ConsumeContext } from '../../plugins/plugin.interface';
import { describeError, settlesWithin, toError, type InFlightEntry } from '../../../util';
import type { HandlerDefinition, Runtime } from '../../runtime.interface';
import { countHeader, Header, type Delivery } from '../../transport';
import { addressOf } from '../../wire/routes';
import { judgeFailure } from '../failures/failure-policy';
import { whyLost } from '../redelivery/lost-deliveries';
import type { AcceptedMessage, RefusedMessage } from '../decoding/message-decoder';
import { isObservable, type ObservableLike } from './observable';
import { DeliveredEvent, type EventControls } from './delivered-event';
import type { Republisher } from '../failures/republisher';

export interface HandlingHost {
  readonly runtime: Runtime;
  readonly settings: HandlerSettings;
  readonly handler: HandlerDefinition;
  readonly republisher: Republisher;
  /** Gives the delivery back to the broker, without counting an interruption. */
  requeue(delivery: Delivery): void;
  /** The broker took the delivery back before it was settled. */
  onLost(delivery: Delivery): void;
  /** The handler is out of the way: it has returned, timed out, or will not run. Called once. */
  onReturned(handling: Handling): void;
  /** Also settled, and the plugins have unwound. */
  onFinished(handling: Handling): void;
}

const ACKED: Outcome = Object.freeze({ status: 'acked' });
const IGNORED: Outcome = Object.freeze({ status: 'ignored' });
const RETURNED: Outcome = Object.freeze({ status: 'returned' });

/** One delivery's way through the plugins and the handler to its outcome. The first way to settle it wins. */
export class Handling implements EventControls {
  readonly retryCount: number;
  /** Its place among the host's active handlings. */
  entry: InFlightEntry<Handling> | undefined;
  private event: ReceivedEvent | undefined;
  private controller: AbortController | undefined;
  private timer: NodeJS.Timeout | undefined;
  private claimed = false;
  private returned = false;
  private inPlugins = false;
  private outcome: Outcome | undefined;
  private onOutcome: ((outcome: Outcome) => void) | undefined;

  constructor(
    private readonly host: HandlingHost,
    public delivery: Delivery,
    private decoded: AcceptedMessage | RefusedMessage,
  ) {
    this.retryCount = countHeader(delivery.message.headers, Header.retryCount);
  }

  /** The handler has returned under `NEVER` without settling. */
  get awaitsAck(): boolean {
    return this.returned && !this.claimed;
  }

  start(): void {
    const { currentMetadata, chains } = this.host.runtime;
    currentMetadata.run(this.decoded.metadata, () =>
      chains.consume ? void this.throughPlugins() : this.process(),
    );
  }

  signal(): AbortSignal {
    return (this.controller ??= new AbortController()).signal;
  }

  ack(): void {
    this.settleAtOnce('ack', ACKED);
  }

  nack(requeue: boolean): void {
    this.fail(new Error('The handler called nack().'), requeue);
  }

  /** Shutdown waits no longer. Whatever the handler does from here on, the broker delivers the event again. */
  abandon(): void {
    this.settleAtOnce('requeue', RETURNED);
    this.interrupt(new Error('The bus is shutting down.'));
  }

  /** A handler that has begun keeps its turn until it returns, so its key's redelivery does not overlap it here. */
  abortIfLost(): void {
    if (this.claimed || !this.delivery.stale) return;
    const reason = new Error(
      `The broker took the event back, and will deliver it again. ${whyLost(this.delivery)}`,
    );
    reason.name = 'DeliveryLostError';
    this.controller ??= new AbortController();
    this.settleAtOnce('requeue', RETURNED);
    this.controller.abort(reason);
    if (!this.event) this.markReturned();
  }

  private async throughPlugins(): Promise<void> {
    const { runtime, settings } = this.host;
    const { topic, metadata, errors, subscribed } = this.decoded;
    const context = {
      kind: 'event' as const,
      topic,
      service: runtime.settings.service,
      transport: runtime.settings.transport.name,
      ...addressOf(this.delivery.message, runtime.settings.transport),
      handler: settings.name,
      subscription: settings.subscription,
      payload: this.decoded.subscribed && this.decoded.payload,
      _fullData: this.decoded.fullData,
      metadata,
      headers: this.delivery.message.headers,
      retryCount: this.retryCount,
      errors,
      deprecatedFields: subscribed?.deprecatedFields ?? [],
      outcome: undefined as Outcome | undefined,
    } satisfies ConsumeContext;
    this.inPlugins = true;
    const settled = new Promise<void>((resolve) => {
      this.onOutcome = (outcome) => resolve(void (context.outcome = outcome));
    });
    await runtime.chains.consume!(context, {
      run: () => {
        // Shutdown may have given the message back while a plugin was at work.
        if (!this.claimed) this.process();
        return settled;
      },
      cutShort: (plugin, threw, error) => {
        if (threw) {
          runtime.settings.logger.error(
            `Plugin "${plugin}" threw on ${this.subject()}: ${describeError(error)}`,
          );
          this.fail(toError(error), true);
        } else this.settleAtOnce('ack', IGNORED);
        this.markReturned();
        return settled;
      },
    });
    this.inPlugins = false;
    this.finishIfDone();
  }

  private process(): void {
    const { decoded, host } = this;
    if (!decoded.subscribed) return this.threw(decoded.error);
    const { timeout } = host.settings;
    if (timeout !== undefined) this.timer = setTimeout(() => this.timeOut(timeout), timeout);
    try {
      const result = host.handler.handle(this.eventOf(decoded));
      if (typeof (result as PromiseLike<unknown> | undefined)?.then !== 'function')
        return this.resolved(result);
      (result as PromiseLike<unknown>).then(
        (value) => this.resolved(value),
        (error: unknown) => this.threw(error),
      );
    } catch (error) {
      this.threw(error);
    }
  }

  /** An Observable does its work only once it is subscribed to, so returning one is no success yet. */
  private resolved(value: unknown): void {
    try {
      if (isObservable(value)) return this.observe(value);
    } catch (error) {
      return this.threw(error);
    }
    this.succeeded();
  }

  private observe(work: ObservableLike): void {
    const signal = this.signal();
    if (signal.aborted) return this.markReturned();
    const subscription = work.subscribe({
      error: (error) => this.threw(error),
      complete: () => this.succeeded(),
    });
    signal.addEventListener('abort', () => {
      subscription.unsubscribe();
      this.markReturned();
    });
  }

  private succeeded(): void {
    if (this.host.settings.autoAck !== AutoAckEnum.NEVER) this.ack();
    this.markReturned();
  }

  private threw(thrown: unknown): void {
    const error = toError(thrown);
    if (this.claimed && !this.returned && !this.controller?.signal.aborted) {
      const { logger } = this.host.runtime.settings;
      logger.error(
        `${this.subject()} was settled before its handler threw: ${describeError(error)}`,
        error.stack,
      );
    }
    this.fail(error, true);
    this.markReturned();
  }

  private timeOut(ms: number): void {
    const error = new Error(
      `Handler "${this.host.settings.name}" did not finish within its timeout of ${ms} ms.`,
    );
    error.name = 'TimeoutError';
    this.fail(error, true);
    this.interrupt(error);
  }

  private interrupt(reason: Error): void {
    (this.controller ??= new AbortController()).abort(reason);
    this.markReturned();
  }

  private settleAtOnce(how: 'ack' | 'requeue', outcome: Outcome): void {
    if (this.claimed) return;
    this.claimed = true;
    const lost = this.delivery.stale;
    if (lost) this.host.onLost(this.delivery);
    if (how === 'ack') this.delivery.ack();
    else this.host.requeue(this.delivery);
    this.record(lost ? RETURNED : outcome);
  }

  private fail(error: Error, requeue: boolean): void {
    if (this.claimed) return;
    this.claimed = true;
    if (this.delivery.stale) this.host.onLost(this.delivery);
    void this.settleFailure(error, requeue).then((outcome) => this.record(outcome));
  }

  private async settleFailure(error: Error, requeue: boolean): Promise<Outcome> {
    const { delivery, decoded } = this;
    const { settings, republisher, runtime } = this.host;
    if (!decoded.subscribed) return republisher.deadLetter(delivery, decoded, decoded.reason, decoded.error);
    if (!requeue) return republisher.deadLetter(delivery, decoded, 'rejected', error);

    const { logger } = runtime.settings;
    const verdict = judgeFailure(settings, this.retryCount + 1, error, logger);
    if ('delay' in verdict)
      return republisher.retry(delivery, decoded, this.retryCount + 1, verdict.delay, error);
    if (settings.autoAck === AutoAckEnum.AUTO_RETRY && !delivery.stale) {
      const told = this.tellAttemptsExceeded(decoded, error);
      if (settings.timeout === undefined) await told;
      else if (!(await settlesWithin(settings.timeout, told)))
        logger.error(
          `onRetryAttemptsExceeded did not finish within ${settings.timeout} ms on ${this.subject()}.`,
        );
    }
    return republisher.deadLetter(delivery, decoded, verdict.reason, error);
  }

  private async tellAttemptsExceeded(decoded: AcceptedMessage, error: Error): Promise<void> {
    const { handler, runtime } = this.host;
    try {
      await runtime.currentMetadata.run(decoded.metadata, () =>
        handler.onRetryAttemptsExceeded?.(this.eventOf(decoded), error),
      );
    } catch (thrown) {
      runtime.settings.logger.error(
        `onRetryAttemptsExceeded threw on ${this.subject()}: ${describeError(thrown)}`,
        toError(thrown).stack,
      );
    }
  }

  private record(outcome: Outcome): void {
    this.outcome = outcome;
    this.onOutcome?.(outcome);
    this.finishIfDone();
  }

  private markReturned(): void {
    if (this.returned) return;
    this.returned = true;
    this.host.onReturned(this);
    this.finishIfDone();
  }

  private finishIfDone(): void {
    if (!this.returned || !this.outcome) return;
    clearTimeout(this.timer);
    if (this.inPlugins) return;
    this.host.onFinished(this);
    // Nothing reads these after a plain success. A finished handling often outlives a minor collection, and if the message
    // went with it, V8 would start to allocate all messages in the old generation, at a fifth more CPU.
    if (this.outcome === ACKED && !this.controller)
      this.delivery = this.decoded = this.event = undefined as never;
  }

  private eventOf(decoded: AcceptedMessage): ReceivedEvent {
    return (this.event ??= new DeliveredEvent(
      this.host.settings.subscription,
      this.delivery.message,
      decoded,
      this,
    ));
  }

  private subject(): string {
    return this.host.republisher.subject(this.decoded);
  }
}
