import { setTimeout as sleep } from 'node:timers/promises';
import type { Problem } from '../../contract';
import { describeError } from '../../util';
import type { Consumer } from '../consuming/consumer';
import type { ConsumerRegistry } from '../consuming/consumer-registry';
import type { BusSettings } from '../options/bus-settings';
import type { PendingPublishes } from '../publishing/pending-publishes';
import type { Route, TransportConnection } from '../transport';
import { bootError, closedError, problemsOf } from './boot-errors';
import type { Extensions } from './extensions';
import { hasBegunShutdown, isDisconnected, type LifecycleState } from './lifecycle-state';

export interface BusComponents {
  readonly pendingPublishes: PendingPublishes;
  readonly consumers: ConsumerRegistry;
  readonly extensions: Extensions;
  /** What this service may publish to. */
  readonly routes: readonly Route[];
  /** Any of these fails the boot. */
  readonly problems: Problem[];
  /** Returns the consumers found since the last call. `isFinal` says that every handler can be found by now. */
  discover(isFinal: boolean): readonly Consumer[];
}

const RECONNECT_MS = 1000;

/** Opens the transport's connection, subscribes the consumers on it, and closes it. `Lifecycle` decides when. */
export class Connector {
  connection: TransportConnection | undefined;
  /** The result of the latest `open`. */
  opening: Promise<TransportConnection> | undefined;
  /** From `suspend` until the next `open`: resolves once the suspended connection has closed. */
  suspension: Promise<void> | undefined;
  /** Someone else holds the connection, such as a stream or a request client, so it cannot be suspended. */
  isPinned = false;
  hasAllConsumers = false;

  constructor(
    private readonly settings: BusSettings,
    private readonly bus: BusComponents,
    private readonly state: () => LifecycleState,
    private readonly failBoot: (error: unknown) => Promise<never>,
  ) {}

  /** Connects if need be, and subscribes the consumers that have been found since the last call. */
  open(isFinal: boolean): Promise<TransportConnection> {
    const { problems, consumers } = this.bus;
    const added = this.bus.discover(isFinal);
    const isComplete = (this.hasAllConsumers ||= isFinal);
    const { opening: earlier, suspension } = this;
    this.suspension = undefined;
    return (this.opening = (async () => {
      try {
        await earlier;
        if (problems.length > 0) throw bootError(problems);
        if (!suspension)
          return await this.subscribe(this.settings.consume ? added : [], isComplete, () => this.connect());
        await suspension;
        return await this.subscribe(consumers.subscribed, isComplete, () => this.reconnect());
      } catch (error) {
        return this.failBoot(error);
      }
    })());
  }

  /** Closes the connection, unless that could lose an event or break work in flight. A publish calls `reopen`. */
  async suspend(reopen: () => void): Promise<void> {
    const { opening } = this;
    await opening?.catch(() => undefined);
    const { connection } = this;
    if (!connection || this.opening !== opening || !this.canSuspend()) return;
    this.connection = undefined;
    for (const consumer of this.bus.consumers.subscribed) consumer.detach();
    // This stand-in never confirms, so a publish stays pending and is sent again on the next real connection.
    const standIn: Partial<TransportConnection> = {
      send: () => new Promise(reopen),
      withdraw: () => true,
      fault: () => 'not connected',
    };
    this.bus.pendingPublishes.attach(standIn as TransportConnection);
    await (this.suspension = this.close(connection));
  }

  async disconnect(): Promise<void> {
    const { connection } = this;
    this.connection = undefined;
    for (const consumer of this.bus.consumers.subscribed) consumer.inFlight.abandon();
    await this.bus.extensions.close();
    await this.close(connection);
  }

  private canSuspend(): boolean {
    const { pendingPublishes, consumers } = this.bus;
    if (this.state() !== 'new' || this.isPinned || pendingPublishes.size > 0) return false;
    // The broker removes a broadcast subscription, with its messages, when its connection closes.
    const hasBroadcast = consumers.subscribed.some(({ settings }) => settings.broadcast);
    return !this.settings.transport.features.local && !hasBroadcast;
  }

  private connect(): Promise<TransportConnection> {
    const { transport, service, logger } = this.settings;
    return transport.connect({ service, logger });
  }

  /** Keeps trying during an outage, because the suspended connection would have outlasted it too. */
  private async reconnect(): Promise<TransportConnection> {
    for (let attempt = 1; attempt === 1 || !hasBegunShutdown(this.state()); attempt++) {
      try {
        return await this.connect();
      } catch (error) {
        if (attempt === 1)
          this.settings.logger.warn(`The bus cannot reconnect, and keeps trying: ${describeError(error)}`);
        await sleep(RECONNECT_MS);
      }
    }
    throw closedError();
  }

  private async subscribe(
    consumers: readonly Consumer[],
    isComplete: boolean,
    connect: () => Promise<TransportConnection>,
  ): Promise<TransportConnection> {
    const isFirst = !this.connection;
    const connection = (this.connection ??= await connect());
    const { extensions, problems } = this.bus;
    if (!isDisconnected(this.state())) await extensions.admit(connection, isComplete, problems);
    if (problems.length > 0) throw bootError(problems);
    if (isFirst && !isDisconnected(this.state())) await connection.declare(this.bus.routes);
    // Shutdown gave up waiting for this connection. Throwing fails the boot, which closes it.
    if (isDisconnected(this.state())) throw closedError();
    const results = await Promise.allSettled(consumers.map((consumer) => consumer.subscribe(connection)));
    const failures = results.flatMap((result) =>
      result.status === 'rejected' ? [result.reason as unknown] : [],
    );
    if (failures.length > 0) throw bootError(failures.flatMap(problemsOf), failures[0]);
    if (isFirst) this.bus.pendingPublishes.attach(connection);
    return connection;
  }

  private async close(connection: TransportConnection | undefined): Promise<void> {
    try {
      await connection?.close();
    } catch (error) {
      this.settings.logger.error(`The connection did not close cleanly: ${describeError(error)}`);
    }
  }
}
