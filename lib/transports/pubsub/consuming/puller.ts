import { abortableSleep, exponentialBackoff, toError, unlessAborted } from '../../kit';
import type { Context } from '../context.interface';
import type { Received } from '../service/api';
import { explain, hasStatus, isTransient, Status } from '../service/status';
import type { Plan } from '../topology/layout';
import type { Standing } from '../topology/topology';
import { Leases, type Lease } from './leases';

/** Only a lookup tells that a topic was deleted. Lookups count toward a small quota. */
const LOOK_EVERY_MS = 300_000;
/** Pub/Sub may answer an empty pull at once. */
const LEAST_EMPTY_PULL_MS = 100;
const backoff = exponentialBackoff(250, 5000);

export interface Pulled {
  readonly received: Received;
  readonly lease: Lease;
}

export interface Taker {
  /** Resolves to how many messages it wants, once it wants any. It stops waiting on `signal`. */
  room(signal: AbortSignal): Promise<number>;
  /** Also called with what the last pull brings while the puller stops. */
  take(batch: readonly Pulled[]): void;
}

/** Pulls from one Pub/Sub subscription no more than is wanted, across outages, and makes it again if it vanishes. */
export class Puller {
  readonly leases: Leases;
  private run: { readonly stop: AbortController; readonly ended: Promise<void> } | undefined;
  private cutOff: string | undefined;
  private failure: string | undefined;
  private nextLook = performance.now() + LOOK_EVERY_MS;

  constructor(
    private readonly context: Context,
    private readonly plan: Plan,
    standing: Standing,
    private readonly taker: Taker,
  ) {
    this.leases = new Leases(context.api, plan.name, standing.ackDeadline, context.logger);
    this.note(standing);
  }

  get isWell(): boolean {
    return this.cutOff === undefined && this.failure === undefined;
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
        if (performance.now() >= this.nextLook) await unlessAborted(signal, this.look());
        const room = await this.taker.room(signal);
        if (signal.aborted) return;
        const began = performance.now();
        const count = await this.pull(room, failures > 0);
        failures = 0;
        if (count === 0)
          await abortableSleep(Math.max(0, began + LEAST_EMPTY_PULL_MS - performance.now()), signal);
      } catch (error) {
        if (signal.aborted && error === signal.reason) return;
        if (failures > 0 || !isTransient(error)) this.fail(error);
        await abortableSleep(backoff(failures++), signal);
      }
    }
  }

  /** After a failure it does not wait for messages, so that health is soon up again. */
  private async pull(room: number, atOnce: boolean): Promise<number> {
    const { api, settings } = this.context;
    const messages = await api
      .pull(this.plan.name, room, atOnce ? 0 : settings.pullTimeout)
      .catch((error: unknown) => {
        if (!isTransient(error)) this.nextLook = 0;
        if (hasStatus(error, Status.notFound)) {
          throw new Error(`The Pub/Sub subscription "${this.plan.name}" is gone, and with it what it held.`);
        }
        throw explain(error, `pull from "${this.plan.name}"`, 'subscriber');
      });
    this.failure = undefined;
    const batch = messages.map((received) => ({ received, lease: this.leases.hold(received.ackId!) }));
    this.taker.take(batch);
    return batch.length;
  }

  private async look(): Promise<void> {
    const isRoutine = this.nextLook > 0;
    try {
      this.note(await this.context.topology.ensure(this.plan));
    } catch (error) {
      if (!isRoutine) throw error;
    }
    this.nextLook = performance.now() + LOOK_EVERY_MS;
  }

  private note({ ackDeadline, cutOff }: Standing): void {
    this.leases.ackDeadline = ackDeadline;
    if (cutOff && !this.cutOff) this.context.logger.error(cutOff);
    this.cutOff = cutOff;
  }

  private fail(error: unknown): void {
    const { api, logger } = this.context;
    const { message } = toError(error);
    // An outage is logged once, for the connection.
    const isNews = isTransient(error) ? !this.failure && !api.fault : message !== this.failure;
    if (isNews) logger.error(`${message} The bus keeps trying.`);
    this.failure = message;
  }
}
