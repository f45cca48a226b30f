import { EventEmitter } from 'node:events';
import { type Channel, type ChannelModel, connect, type Options } from 'amqplib';
import { exponentialBackoff, Reconnector, StallMeter } from '../../kit';
import type { Endpoint } from '../settings';
import { withGracePeriod } from './with-grace-period';
import { openChannel } from './channels';
import { findServers, type Server } from './find-servers';
import { watchForSilence } from './watch-for-silence';

/**
 * The broker closes a connection after two heartbeat intervals without a frame. So the bus survives a blocked event loop
 * for twice this long, and the deliveries of a vanished instance stay unacked for up to three times this long.
 */
const HEARTBEAT_SECONDS = 15;
/** A connect that fails after a stall this long is retried at once, since the stall may have caused it. */
const STALL_MS = 1000;
const backoff = exponentialBackoff(100, 2000);

/**
 * Keeps one connection open with this package's own amqplib, and tries the servers in turn after each loss. It emits the
 * same events as the manager of an app's `AmqpConnection`: `connect`, `connectFailed`, `disconnect`, `blocked` and
 * `unblocked`.
 */
export class ConnectionManager extends EventEmitter {
  /** The number of servers that one round of connection attempts tries. */
  servers: number;
  private round: Server[] = [];
  private model: ChannelModel | undefined;
  private socket: AbortController | undefined;
  private readonly reconnector = new Reconnector((failures) => this.pauseAfter(failures));

  constructor(
    private readonly name: string,
    private readonly endpoint: Endpoint,
    private readonly stalls: StallMeter,
  ) {
    super();
    this.servers = [endpoint.uri].flat().length;
    void this.tryConnect();
  }

  /** Leaves no socket or timer behind, whatever state the connection is in. */
  async close(): Promise<void> {
    this.reconnector.stop();
    if (this.model) await withGracePeriod(this.model.close());
    this.socket?.abort();
  }

  private async tryConnect(): Promise<void> {
    let server: Server | undefined;
    try {
      server = await this.nextServer();
      const began = performance.now();
      await this.open(server).catch((error: unknown) => {
        if (this.stalls.longestSince(began) < STALL_MS) throw error;
        return this.open(server!);
      });
    } catch (err) {
      this.emit('connectFailed', { err, url: server?.url });
      this.reconnector.retryLater(() => this.tryConnect());
    }
  }

  /** The backoff grows with each round through the servers. */
  private pauseAfter(failures: number): number {
    const seconds = this.endpoint.managerOptions.reconnectTimeInSeconds;
    return seconds
      ? seconds * 1000
      : backoff(Math.floor(failures / this.servers)) * (0.75 + Math.random() / 2);
  }

  private async nextServer(): Promise<Server> {
    if (this.round.length === 0) {
      this.round = await findServers(this.endpoint);
      this.servers = Math.max(this.round.length, 1);
    }
    const server = this.round.shift();
    if (!server) throw new Error('findServers gave no server.');
    return server;
  }

  private async open({ url, options }: Server): Promise<void> {
    if (this.reconnector.isStopped) return;
    // Each attempt gets its own controller, since a signal keeps a reference to every socket that used it.
    const socket = (this.socket = new AbortController());
    const { managerOptions, timeout } = this.endpoint;
    const { address, heartbeat } = withHeartbeat(
      url,
      managerOptions.heartbeatIntervalInSeconds ?? HEARTBEAT_SECONDS,
    );
    const { clientProperties } = (options ?? {}) as { clientProperties?: object };
    const model = await connect(address, {
      noDelay: true,
      timeout,
      ...options,
      clientProperties: { ...clientProperties, connection_name: this.name },
      signal: socket.signal,
    } as Parameters<typeof connect>[1]);
    await this.keep(model, socket, heartbeat);
  }

  private async keep(model: ChannelModel, socket: AbortController, heartbeat: number): Promise<void> {
    let ended = false;
    let silence: Error | undefined;
    const end = (err: unknown): void => {
      if (ended) return;
      ended = true;
      this.model = undefined;
      // amqplib only half closes the socket, which a silent peer would keep for ever.
      if (!this.reconnector.isStopped) setImmediate(() => socket.abort());
      this.emit('disconnect', { err: silence ?? err });
      this.reconnector.retryLater(() => this.tryConnect());
    };
    // A `close` event with the same error follows, and is handled below.
    model.on('error', () => {});
    model.once('close', end);
    model.on('blocked', (reason) => this.emit('blocked', { reason }));
    model.on('unblocked', () => this.emit('unblocked'));

    // Opening a channel detects a close that came with the end of the handshake, before any listener was added.
    const probe: Promise<Channel> = openChannel(model);
    watchForSilence(model, probe, heartbeat, (error) => {
      silence = error;
      socket.abort();
    });
    try {
      await probe;
    } catch (error) {
      return end(error);
    }
    if (ended || this.reconnector.isStopped) return;
    this.reconnector.reset();
    this.model = model;
    this.emit('connect', { connection: model });
  }
}

/** Adds the heartbeat interval to the address, unless the address already sets one. */
function withHeartbeat(
  url: unknown,
  seconds: number,
): { address: string | Options.Connect; heartbeat: number } {
  if (typeof url !== 'string') {
    const heartbeat = (url as Options.Connect).heartbeat ?? seconds;
    return { address: { ...(url as Options.Connect), heartbeat }, heartbeat };
  }
  const parsed = new URL(url);
  if (!parsed.searchParams.get('heartbeat')) parsed.searchParams.set('heartbeat', String(seconds));
  return { address: parsed.href, heartbeat: Number(parsed.searchParams.get('heartbeat')) };
}
