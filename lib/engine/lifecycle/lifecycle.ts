import { setTimeout as sleep } from 'node:timers/promises';
import { EventbusBootError, formatProblem, type Problem } from '../../contract';
import type { Consumer } from '../consuming/consumer';
import type { ConsumerRegistry } from '../consuming/consumer-registry';
import type { Route, TransportConnection } from '../transport';
import type { Extensions } from './extensions';
import type { PendingPublishes } from '../publishing/pending-publishes';
import type { Runtime } from '../runtime.interface';
import { describeError, settlesWithin, toError } from '../../util';

interface Members {
  readonly pendingPublishes: PendingPublishes;
  readonly consumers: ConsumerRegistry;
  readonly extensions: Extensions;
  /** What this service may publish to. */
  readonly routes: readonly Route[];
  /** Any of these fails the boot. */
  readonly problems: readonly Problem[];
  /** Gives the consumers that it has not given before. `isComplete` says that every handler can be known by now. */
  discover(isComplete: boolean): readonly Consumer[];
}

/** Confirms are worth a short wait even when the handlers have used up `shutdownTimeout`. */
const LEAST_FLUSH_MS = 1000;
const RECONNECT_MS = 1000;

/** Takes a bus through `open`, `start`, `drain` and `close`. Each may be repeated, and shutdown may overtake the boot. */
export class Lifecycle {
  private connection: TransportConnection | undefined;
  private bootError: Error | undefined;
  private opening: Promise<TransportConnection> | undefined;
  /** The closing of the connection that `suspend` gave up, until the bus opens again. */
  private suspension: Promise<void> | undefined;
  private lent = false;
  private checked = false;
  private starting: Promise<void> | undefined;
  private draining: Promise<void> | undefined;
  private closing: Promise<void> | undefined;
  private started = false;
  private disconnected = false;
  private shutdownBudget: number;

  constructor(
    private readonly runtime: Runtime,
    private readonly members: Members,
  ) {
    this.shutdownBudget = runtime.settings.shutdownTimeout;
  }

  get connected(): TransportConnection | undefined {
    return this.connection;
  }

  /** Says that the connection is used outside the bus's publishes and handlers, so that it cannot be replaced. */
  pinConnection(): void {
    this.lent = true;
  }

  /** Started, and not shutting down. */
  get running(): boolean {
    return this.started && !this.draining;
  }

  /** Undefined while it is running. */
  whyNotRunning(): string | undefined {
    if (this.running) return undefined;
    if (this.bootError) return `The boot failed: ${describeError(this.bootError)}`;
    if (this.draining) return this.disconnected ? 'The bus is closed.' : 'The bus is shutting down.';
    return 'The bus has not started yet.';
  }

  /** Why the connection cannot work at present, or undefined when it can. */
  fault(): string | undefined {
    if (this.closing) return 'closed';
    return this.connection ? this.connection.fault() : 'not connected';
  }

  connect(): Promise<TransportConnection> {
    if (this.bootError) return Promise.reject(this.bootError);
    if (this.closing && !this.connection) return Promise.reject(closedError());
    return this.opening && !this.suspension ? this.opening : this.openMore(false);
  }

  async open(): Promise<void> {
    await (this.checked || this.closing ? this.connect() : this.openMore(true));
  }

  /** Rejects when shutdown has overtaken it, so that the app does not go on to serve. */
  start(): Promise<void> {
    const orFailBoot = (step: Promise<unknown>): Promise<unknown> =>
      step.catch(async (error: unknown) => Promise.reject(await this.failBoot(error)));
    return (this.starting ??= this.open().then(async () => {
      await orFailBoot(this.members.extensions.start(this.connection!));
      if (this.draining) throw closedError();
      await orFailBoot(Promise.all(this.members.consumers.subscribed.map((consumer) => consumer.start())));
      this.started = true;
    }));
  }

  /**
   * Closes the connection of a bus that has not started, so that the process can exit. The next use of the bus connects
   * again. It does nothing where that could lose an event or break work under way.
   */
  async suspend(): Promise<void> {
    const { opening } = this;
    await opening?.catch(() => undefined);
    const { connection } = this;
    if (!connection || this.opening !== opening || !this.canSuspend()) return;
    this.connection = undefined;
    for (const consumer of this.members.consumers.subscribed) consumer.detach();
    // A send stays pending with this stand-in, and leaves when the next connection is attached.
    const standIn: Partial<TransportConnection> = {
      send: () => new Promise(() => void this.connect().catch(() => undefined)),
      withdraw: () => true,
      fault: () => 'not connected',
    };
    this.members.pendingPublishes.attach(standIn as TransportConnection);
    await (this.suspension = this.closeConnection(connection));
  }

  drain(): Promise<void> {
    return (this.draining ??= (async () => {
      const deadline = performance.now() + this.shutdownBudget;
      await Promise.all([
        ...this.members.consumers.subscribed.map((consumer) => consumer.drain(deadline)),
        this.members.extensions.drain(deadline),
      ]);
      await settlesWithin(flushTime(deadline), this.members.extensions.stop());
      this.shutdownBudget = deadline - performance.now();
    })());
  }

  close(): Promise<void> {
    return (this.closing ??= this.drain().then(async () => {
      const deadline = performance.now() + this.shutdownBudget;
      if (this.opening) await settlesWithin(flushTime(deadline), this.opening);
      await this.members.pendingPublishes.close(this.connection ? flushTime(deadline) : 0);
      if (this.suspension) await this.suspension;
      await this.disconnect();
      this.runtime.currentMetadata.disable();
    }));
  }

  /** The first publish opens the bus. A boot that cannot succeed is reported instead of its after-effects. */
  refusal(): Promise<never> | undefined {
    if (!this.opening && !this.closing) this.connect().catch(() => undefined);
    return this.members.problems.length > 0 && this.opening ? (this.opening as Promise<never>) : undefined;
  }

  private canSuspend(): boolean {
    const { pendingPublishes, consumers } = this.members;
    if (this.starting || this.draining || this.lent || pendingPublishes.size > 0) return false;
    // A broadcast subscription ends with its connection.
    const hasBroadcast = consumers.subscribed.some(({ settings }) => settings.broadcast);
    return !this.runtime.settings.transport.features.local && !hasBroadcast;
  }

  private openMore(isComplete: boolean): Promise<TransportConnection> {
    const { problems } = this.members;
    const added = this.members.discover(isComplete);
    this.checked ||= isComplete;
    const { opening: earlier, suspension } = this;
    this.suspension = undefined;
    return (this.opening = (async () => {
      try {
        await earlier;
        if (problems.length > 0) throw bootError(problems);
        if (suspension) {
          await suspension;
          return await this.subscribe(this.members.consumers.subscribed, () => this.reconnect());
        }
        const { consume, transport, service, logger } = this.runtime.settings;
        return await this.subscribe(consume ? added : [], () => transport.connect({ service, logger }));
      } catch (error) {
        throw await this.failBoot(error);
      }
    })());
  }

  /** Waits out an outage, as the connection that was given up would have. */
  private async reconnect(): Promise<TransportConnection> {
    const { transport, service, logger } = this.runtime.settings;
    for (let attempt = 1; !this.draining || attempt === 1; attempt++) {
      try {
        return await transport.connect({ service, logger });
      } catch (error) {
        if (attempt === 1) logger.warn(`The bus cannot reconnect, and keeps trying: ${describeError(error)}`);
        await sleep(RECONNECT_MS);
      }
    }
    throw closedError();
  }

  private async subscribe(
    consumers: readonly Consumer[],
    connect: () => Promise<TransportConnection>,
  ): Promise<TransportConnection> {
    const isFirst = !this.connection;
    const connection = (this.connection ??= await connect());
    if (isFirst && !this.disconnected) await connection.declare(this.members.routes);
    // Shutdown did not wait this long. The failed boot closes what has come since.
    if (this.disconnected) throw closedError();
    const results = await Promise.allSettled(consumers.map((consumer) => consumer.subscribe(connection)));
    const failures = results.flatMap((result) =>
      result.status === 'rejected' ? [result.reason as unknown] : [],
    );
    if (failures.length > 0) throw bootError(failures.flatMap(problemsOf), failures[0]);
    if (isFirst) this.members.pendingPublishes.attach(connection);
    return connection;
  }

  /** Leaves nothing open, so that the process can exit. */
  private async failBoot(error: unknown): Promise<Error> {
    if (this.bootError) return this.bootError;
    this.bootError = error instanceof EventbusBootError ? error : bootError(problemsOf(error), error);
    this.members.pendingPublishes.fail(this.bootError);
    await this.drain();
    await this.disconnect();
    return this.bootError;
  }

  private async disconnect(): Promise<void> {
    const { connection } = this;
    this.connection = undefined;
    this.disconnected = true;
    for (const consumer of this.members.consumers.subscribed) consumer.abandon();
    await this.members.extensions.close();
    await this.closeConnection(connection);
  }

  private async closeConnection(connection: TransportConnection | undefined): Promise<void> {
    try {
      await connection?.close();
    } catch (error) {
      this.runtime.settings.logger.error(`The connection did not close cleanly: ${describeError(error)}`);
    }
  }
}

function flushTime(deadline: number): number {
  return Math.max(deadline - performance.now(), LEAST_FLUSH_MS);
}

function closedError(): Error {
  return new Error('The event bus is closed.');
}

function problemsOf(error: unknown): readonly Problem[] {
  return error instanceof EventbusBootError ? error.problems : [{ message: toError(error).message }];
}

function bootError(problems: readonly Problem[], cause?: unknown): EventbusBootError {
  const distinct = new Map(problems.map((problem) => [formatProblem(problem), problem]));
  return new EventbusBootError([...distinct.values()], cause === undefined ? undefined : { cause });
}
