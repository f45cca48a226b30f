import { EventbusBootError } from '../../contract';
import { describeError, settlesWithin } from '../../util';
import type { Runtime } from '../runtime.interface';
import type { TransportConnection } from '../transport';
import { bootError, closedError, problemsOf } from './boot-errors';
import { Connector, type BusComponents } from './connector';
import {
  hasBegunShutdown,
  isDisconnected,
  LIFECYCLE_TRANSITIONS,
  wasCloseCalled,
  type LifecycleState,
  type LifecycleStep,
} from './lifecycle-state';

/** Shutdown waits at least this long for publisher confirms, even when handlers have used up `shutdownTimeout`. */
const LEAST_FLUSH_MS = 1000;

/** Takes a bus through `open`, `start`, `drain` and `close`. Its states are in lifecycle-state.ts. */
export class Lifecycle {
  readonly connector: Connector;
  private state: LifecycleState = 'new';
  /** Each of these runs once. A repeated call gets the first one's result. */
  private readonly results: Partial<Record<'start' | 'drain' | 'close', Promise<void>>> = {};
  private bootError: Error | undefined;
  /** The milliseconds of `shutdownTimeout` that are left. */
  private shutdownBudget: number;

  constructor(
    private readonly runtime: Runtime,
    private readonly bus: BusComponents,
  ) {
    this.shutdownBudget = runtime.settings.shutdownTimeout;
    this.connector = new Connector(runtime.settings, bus, () => this.state, this.failBoot);
  }

  /** Undefined while it is running. */
  whyNotRunning(): string | undefined {
    if (this.state === 'running') return undefined;
    if (this.bootError) return `The boot failed: ${describeError(this.bootError)}`;
    if (isDisconnected(this.state)) return 'The bus is closed.';
    return hasBegunShutdown(this.state) ? 'The bus is shutting down.' : 'The bus has not started yet.';
  }

  /** Why the connection cannot work at present, or undefined when it can. */
  fault(): string | undefined {
    if (wasCloseCalled(this.state)) return 'closed';
    const { connection } = this.connector;
    return connection ? connection.fault() : 'not connected';
  }

  connect(): Promise<TransportConnection> {
    const { connection, opening, suspension } = this.connector;
    if (this.bootError) return Promise.reject(this.bootError);
    if (wasCloseCalled(this.state) && !connection) return Promise.reject(closedError());
    return opening && !suspension ? opening : this.connector.open(false);
  }

  async open(): Promise<void> {
    const hasNothingToAdd = this.connector.hasAllConsumers || wasCloseCalled(this.state);
    await (hasNothingToAdd ? this.connect() : this.connector.open(true));
  }

  /** Rejects when shutdown has overtaken it, so that the app does not go on to serve. */
  start(): Promise<void> {
    // The first call's result would report a stopped bus as running.
    if (this.results.start && !this.bootError && hasBegunShutdown(this.state))
      return Promise.reject(new Error('The event bus is closed, and cannot start again. Make a new one.'));
    return this.once('start', async () => {
      const { extensions, consumers } = this.bus;
      await this.open();
      await extensions.start(this.connector.connection!).catch(this.failBoot);
      if (hasBegunShutdown(this.state)) throw closedError();
      await Promise.all(consumers.subscribed.map((consumer) => consumer.flow.start())).catch(this.failBoot);
      this.move('started');
    });
  }

  suspend(): Promise<void> {
    return this.connector.suspend(() => this.connectInBackground());
  }

  drain(): Promise<void> {
    return this.once('drain', async () => {
      const { extensions, consumers } = this.bus;
      const deadline = performance.now() + this.shutdownBudget;
      await Promise.all([
        ...consumers.subscribed.map((consumer) => consumer.drain(deadline)),
        extensions.drain(deadline),
      ]);
      await settlesWithin(flushTime(deadline), extensions.stop());
      this.shutdownBudget = deadline - performance.now();
    });
  }

  close(): Promise<void> {
    return this.once('close', async () => {
      const { connector } = this;
      await this.drain();
      const deadline = performance.now() + this.shutdownBudget;
      if (connector.opening) await settlesWithin(flushTime(deadline), connector.opening);
      await this.bus.pendingPublishes.close(connector.connection ? flushTime(deadline) : 0);
      if (connector.suspension) await connector.suspension;
      await this.disconnect();
      this.runtime.currentMetadata.disable();
    });
  }

  /**
   * Called before each publish, the first of which connects the bus. If the boot has found problems, it returns the
   * boot's rejection, which tells the caller more than the error that those problems would cause in the publish.
   */
  beforePublish(): Promise<never> | undefined {
    if (!this.connector.opening && !wasCloseCalled(this.state)) this.connectInBackground();
    return this.bus.problems.length > 0 ? (this.connector.opening as Promise<never> | undefined) : undefined;
  }

  private move(step: LifecycleStep): void {
    this.state = LIFECYCLE_TRANSITIONS[this.state][step] ?? this.state;
  }

  /** The state moves after `run` has begun, because `close` must first pass through `drain`. */
  private once(step: keyof Lifecycle['results'], run: () => Promise<void>): Promise<void> {
    const result = (this.results[step] ??= run());
    this.move(step);
    return result;
  }

  /** A failure reaches the pending publishes through `failBoot`. */
  private connectInBackground(): void {
    this.connect().catch(() => undefined);
  }

  private disconnect(): Promise<void> {
    this.move('disconnect');
    return this.connector.disconnect();
  }

  /** Shuts the bus down, so that the process can exit, and rejects with the boot's first error. */
  private readonly failBoot = async (error: unknown): Promise<never> => {
    if (this.bootError) throw this.bootError;
    this.bootError = error instanceof EventbusBootError ? error : bootError(problemsOf(error), error);
    this.bus.pendingPublishes.fail(this.bootError);
    await this.drain();
    await this.disconnect();
    throw this.bootError;
  };
}

function flushTime(deadline: number): number {
  return Math.max(deadline - performance.now(), LEAST_FLUSH_MS);
}
