import { abortableSleep, exponentialBackoff, Outage, Reconnector, toError, unlessAborted } from '../../kit';
import type { Context } from '../context.interface';
import type { Received } from '../service/api';
import { explain, hasStatus, isTransient, Status } from '../service/status';
import type { Plan } from '../topology/layout';
import type { SubscriptionStatus } from '../topology/topology';
import { Leases, type Lease } from './leases';

/** Only a lookup reveals that a topic was deleted. Lookups are rare because their quota is small. */
const LOOKUP_INTERVAL_MS = 300_000;
/** Pub/Sub may answer an empty pull at once, so empty pulls are spaced out to avoid a busy loop. */
const MIN_EMPTY_PULL_MS = 100;
const backoff = exponentialBackoff(250, 5000);

export interface Pulled {
  readonly received: Received;
  readonly lease: Lease;
}

export interface PullHandler {
  /** Waits until it can accept messages, and resolves to how many. Rejects if `signal` aborts while it waits. */
  capacity(signal: AbortSignal): Promise<number>;
  /** It is also called while the puller stops, with the result of the last pull. */
  onPulled(batch: readonly Pulled[]): void;
}

/** Pulls from one Pub/Sub subscription, up to the handler's capacity. It survives outages and a deleted subscription. */
export class Puller {
  readonly leases: Leases;
  private run: { readonly reconnector: Reconnector; readonly ended: Promise<void> } | undefined;
  private readonly detached = new Outage((reason) => this.context.logger.error(reason));
  private readonly outage = new Outage((cause) =>
    this.context.logger.error(`${cause} The bus keeps trying.`),
  );
  private nextLookup = performance.now() + LOOKUP_INTERVAL_MS;

  constructor(
    private readonly context: Context,
    private readonly plan: Plan,
    status: SubscriptionStatus,
    private readonly handler: PullHandler,
  ) {
    this.leases = new Leases(context.api, plan.name, status.ackDeadline, context.logger);
    this.applyStatus(status);
  }

  get isHealthy(): boolean {
    return this.detached.cause === undefined && this.outage.cause === undefined;
  }

  start(): void {
    if (this.run) return;
    const reconnector = new Reconnector(backoff);
    const ended = reconnector.run(
      () => this.pullUntilStopped(reconnector),
      (error) => this.fail(error, reconnector),
    );
    this.run = { reconnector, ended };
  }

  /** Waits for the last pull. Cancelling it could leave messages leased to nobody until their deadline. */
  async stop(): Promise<void> {
    const { run } = this;
    this.run = undefined;
    run?.reconnector.stop();
    await run?.ended;
  }

  private async pullUntilStopped(reconnector: Reconnector): Promise<void> {
    const { signal } = reconnector;
    while (!signal.aborted) {
      // A lookup can be slow, and holds no messages, so stopping does not wait for it.
      if (performance.now() >= this.nextLookup) await unlessAborted(signal, this.lookUp());
      const capacity = await this.handler.capacity(signal);
      if (signal.aborted) return;
      const began = performance.now();
      const count = await this.pull(capacity, reconnector.failures > 0).catch((error: unknown) => {
        // The last pull outlasts the stop, after which the reconnector reports nothing.
        if (signal.aborted) this.fail(error, reconnector);
        throw error;
      });
      reconnector.reset();
      if (count === 0)
        await abortableSleep(Math.max(0, began + MIN_EMPTY_PULL_MS - performance.now()), signal);
    }
  }

  /** `atOnce` is set after a failure: the pull then does not wait for messages, so that health recovers quickly. */
  private async pull(capacity: number, atOnce: boolean): Promise<number> {
    const { api, settings } = this.context;
    const messages = await api
      .pull(this.plan.name, capacity, atOnce ? 0 : settings.pullTimeout)
      .catch((error: unknown) => {
        if (!isTransient(error)) this.nextLookup = 0;
        if (hasStatus(error, Status.notFound)) {
          throw new Error(`The Pub/Sub subscription "${this.plan.name}" is gone, and with it what it held.`);
        }
        throw explain(error, `pull from "${this.plan.name}"`, 'subscriber');
      });
    this.outage.end();
    const batch = messages.map((received) => ({ received, lease: this.leases.hold(received.ackId!) }));
    this.handler.onPulled(batch);
    return batch.length;
  }

  private async lookUp(): Promise<void> {
    const isRoutine = this.nextLookup > 0;
    try {
      this.applyStatus(await this.context.topology.ensure(this.plan));
    } catch (error) {
      if (!isRoutine) throw error;
    }
    this.nextLookup = performance.now() + LOOKUP_INTERVAL_MS;
  }

  private applyStatus({ ackDeadline, detachedReason }: SubscriptionStatus): void {
    this.leases.ackDeadline = ackDeadline;
    if (detachedReason) this.detached.report(detachedReason);
    else this.detached.end();
  }

  private fail(error: unknown, { failures }: Reconnector): void {
    const { message } = toError(error);
    if (!isTransient(error)) this.outage.reportEachCause(message);
    // One transient failure is routine. An outage of Pub/Sub is logged once, for the connection.
    else if (failures > 0) this.outage.report(message, !this.outage.cause && !this.context.api.fault);
  }
}
