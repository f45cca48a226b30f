import type { EventEmitter } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import type { ChannelModel } from 'amqplib';
import type { EventbusLogger } from '../../../engine/transport';
import { StallMeter, stallProofTimeout, withRetry } from '../../kit';
import type { AppConnection } from '../app-connection.interface';
import type { Endpoint } from '../settings';
import { coalesceWrites, hasEnded, heartbeatOf, onEnd } from './amqplib-internals';
import { explainConnectFailure, isRefusal, RefusedError, replyCode, replyText } from './broker-errors';
import { ConnectionManager } from './connection-manager';

/** Tracks the state of one connection, the bus's own or the app's, across reconnects, and notifies those who use it. */
export class ManagedConnection {
  /** The live connection, if there is one. */
  model: ChannelModel | undefined;
  /** Set while the broker blocks publishing, to the reason that it gave. */
  blocked: string | undefined;
  /** Why the last connection ended. */
  lostBy: unknown;
  /** `lostBy` in whole sentences for the log, with the fix if there is one. */
  lossReason = '';
  private readonly stalls = new StallMeter();
  private readonly manager: EventEmitter;
  private outage = 'no answer yet';
  private failedAttempts = 0;
  private readonly failures = new Set<string>();
  private reported = false;
  private closed = false;
  private unwatchEnd: (() => void) | undefined;
  private readonly watchers = new Set<() => void>();
  private readonly listeners: Record<string, (event: never) => void> = {
    connect: ({ connection }: { connection: ChannelModel }) => this.onConnected(connection),
    disconnect: ({ err }: { err?: Error }) => this.onDisconnected(err),
    connectFailed: ({ err, url }: { err: Error; url: unknown }) =>
      this.onConnectFailed(explainConnectFailure(err, url)),
    blocked: ({ reason }: { reason: string }) => this.onBlocked(reason),
    unblocked: () => this.onBlocked(undefined),
  };

  static borrow(connection: AppConnection, endpoint: Endpoint, logger: EventbusLogger): ManagedConnection {
    if (!connection.managedConnection) {
      throw new Error(
        'The AmqpConnection given as "connection" has not been started. Call its init() first.',
      );
    }
    const manager = connection.managedConnection;
    const { name } = connection.configuration;
    const managed = new ManagedConnection(name, endpoint, logger, manager as EventEmitter);
    if (manager.connection) managed.onConnected(manager.connection as ChannelModel);
    return managed;
  }

  constructor(
    private readonly name: string,
    private readonly endpoint: Endpoint,
    private readonly logger: EventbusLogger | undefined,
    appManager?: EventEmitter,
  ) {
    this.manager = appManager ?? new ConnectionManager(name, endpoint, this.stalls);
    for (const [event, listener] of Object.entries(this.listeners))
      this.manager.on(event, listener as () => void);
  }

  /** True until the first attempt to connect has ended. */
  get isOpening(): boolean {
    return !this.model && !this.reported && !this.closed;
  }

  /** Calls `watcher` after each change of state, until the returned function is called. */
  watch(watcher: () => void): () => void {
    this.watchers.add(watcher);
    return () => void this.watchers.delete(watcher);
  }

  /** Resolves once connected. Rejects with the causes once each server has failed one more attempt. */
  connected(): Promise<ChannelModel> {
    if (this.model) return Promise.resolve(this.model);
    const before = this.failedAttempts;
    let seen = before;
    const pause = (this.endpoint.managerOptions.reconnectTimeInSeconds ?? 3) * 1000;
    return new Promise((resolve, reject) => {
      const check = (timedOut = false): void => {
        // `findServers` may name more servers than the timer allowed for.
        if (this.failedAttempts > seen) restart();
        seen = this.failedAttempts;
        if (!this.model && !this.closed && !timedOut && seen - before < this.servers) return;
        cancel?.();
        unwatch();
        if (this.model) return resolve(this.model);
        const causes = this.closed || this.failures.size === 0 ? this.outage : [...this.failures].join(' ');
        reject(new RefusedError(`Cannot connect to RabbitMQ: ${causes}`));
      };
      const timeoutMs = this.servers * (this.endpoint.timeout + pause);
      let cancel: (() => void) | undefined;
      const restart = (): void => {
        cancel?.();
        cancel = stallProofTimeout(timeoutMs, () => check(true));
      };
      restart();
      const unwatch = this.watch(check);
      check();
    });
  }

  /** Runs work that is safe to repeat, and retries it if the connection is lost meanwhile. */
  run<T>(work: (model: ChannelModel) => Promise<T>): Promise<T> {
    return withRetry(async () => work(await this.connected()), {
      attempts: 3,
      retryIf: (error) => !isRefusal(error),
      wait: () => sleep(100),
    });
  }

  fault(): string | undefined {
    if (!this.model) return `Not connected to RabbitMQ: ${this.outage}`;
    return this.blocked === undefined ? undefined : `RabbitMQ has blocked publishing: ${this.blocked}`;
  }

  async close(): Promise<void> {
    this.closed = true;
    this.unwatchEnd?.();
    this.model = undefined;
    this.outage = 'the connection is closed.';
    for (const [event, listener] of Object.entries(this.listeners))
      this.manager.off(event, listener as () => void);
    this.notifyWatchers();
    this.stalls.stop();
    await this.ownManager?.close();
  }

  /** Undefined if the connection is borrowed from the app. */
  private get ownManager(): ConnectionManager | undefined {
    return this.manager instanceof ConnectionManager ? this.manager : undefined;
  }

  private get servers(): number {
    return this.ownManager?.servers ?? Math.max([this.endpoint.uri].flat().length, 1);
  }

  private onConnected(model: ChannelModel): void {
    // The manager misses a close that arrives together with the end of the handshake, and would never reconnect.
    if (hasEnded(model)) {
      return queueMicrotask(() => model.emit('close', new Error('closed as soon as it had opened')));
    }
    // The manager emits no event when the app closes its own connection.
    this.unwatchEnd = onEnd(model, () => {
      if (this.model === model) this.onDisconnected(new Error('the app closed it'));
    });
    coalesceWrites(model);
    this.model = model;
    this.failures.clear();
    if (this.reported) this.logger?.log(`Connected to RabbitMQ (${this.name}).`);
    this.reported = false;
    this.notifyWatchers();
  }

  private onDisconnected(error: Error | undefined): void {
    const how = `was lost (${replyText(error)}).${this.explainStall(error)}`;
    this.model = this.blocked = undefined;
    this.lostBy = error;
    this.lossReason = `The connection to RabbitMQ ${how}`;
    this.outage = `the connection ${how}`;
    this.report();
    this.notifyWatchers();
  }

  /** The broker drops a client for missed heartbeats without saying why, so the error alone looks like a network fault. */
  private explainStall(error: Error | undefined): string {
    const heartbeat = this.model && heartbeatOf(this.model);
    const stall = Math.ceil(this.stalls.longestSince() / 1000);
    if (!heartbeat || stall <= heartbeat || replyCode(error) !== undefined) return '';
    const option = this.ownManager
      ? 'config.connectionManagerOptions.heartbeatIntervalInSeconds'
      : "connectionManagerOptions.heartbeatIntervalInSeconds of the app's AmqpConnection";
    return (
      ` This process blocked its event loop for about ${stall} s, and so missed its heartbeats, which are due every ${heartbeat} s.` +
      ` Move that work to a worker thread, or raise ${option} to ${stall}. The broker's own "heartbeat" setting, 60 by default, caps it.`
    );
  }

  private onConnectFailed(cause: string): void {
    const isNew = !this.failures.has(cause);
    this.outage = cause;
    this.failures.add(cause);
    this.failedAttempts++;
    this.notifyWatchers();
    if (isNew) this.report();
  }

  private report(): void {
    this.reported = true;
    this.logger?.warn(`Not connected to RabbitMQ (${this.name}): ${this.outage}`);
  }

  private onBlocked(reason: string | undefined): void {
    this.blocked = reason;
    if (reason === undefined) this.logger?.log(`RabbitMQ takes publishes again (${this.name}).`);
    else this.logger?.warn(`RabbitMQ has blocked publishing (${this.name}): ${reason}.`);
    this.notifyWatchers();
  }

  private notifyWatchers(): void {
    for (const watcher of [...this.watchers]) watcher();
  }
}
