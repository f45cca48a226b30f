import { abortableSleep, exponentialBackoff, toError, unlessAborted } from '../../kit';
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
  private run: { readonly stop: AbortController; readonly ended: Promise<void> } | undefined;
  private detachedReason: string | undefined;
  private failure: string | undefined;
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
    return this.detachedReason === undefined && this.failure === undefined;
  }

  start(): void {
    if (this.run) return;
    const stop = new AbortController();
    this.run = { stop, ended: this.pullUntil(stop.signal) };
  }

  /** Waits for the last pull. Cancelling it could leave messages leased to nobody until their deadline. */
  async stop(): Promise<void> {
    const { run } = this;
    this.run = undefined;
    run?.stop.abort();
    await run?.ended;
  }

  private async pullUntil(signal: AbortSignal): Promise<void> {
    let failures = 0;
    while (!signal.aborted) {
      try {
        // A lookup can be slow, and holds no messages, so stopping does not wait for it.
        if (performance.now() >= this.nextLookup) await unlessAborted(signal, this.lookUp());
        const capacity = await this.handler.capacity(signal);
        if (signal.aborted) return;
        const began = performance.now();
        const count = await this.pull(capacity, failures > 0);
        failures = 0;
        if (count === 0)
          await abortableSleep(Math.max(0, began + MIN_EMPTY_PULL_MS - performance.now()), signal);
      } catch (error) {
        if (signal.aborted && error === signal.reason) return;
        if (failures > 0 || !isTransient(error)) this.fail(error);
        await abortableSleep(backoff(failures++), signal);
      }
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
    this.failure = undefined;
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
    if (detachedReason && !this.detachedReason) this.context.logger.error(detachedReason);
    this.detachedReason = detachedReason;
  }

  private fail(error: unknown): void {
    const { api, logger } = this.context;
    const { message } = toError(error);
    // An outage is logged once, for the connection.
    const isNew = isTransient(error) ? !this.failure && !api.fault : message !== this.failure;
    if (isNew) logger.error(`${message} The bus keeps trying.`);
    this.failure = message;
  }
}
