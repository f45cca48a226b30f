import { EventEmitter } from 'node:events';
import { type Channel, type ChannelModel, connect, type Options } from 'amqplib';
import { exponentialBackoff, MAX_MILLISECONDS, StallMeter } from '../../kit';
import type { Endpoint } from '../settings';
import { briefly } from './briefly';
import { openChannel } from './channels';
import { findServers, type Server } from './find-servers';
import { watchForSilence } from './silence-watch';

/**
 * The broker ends a connection after two such intervals without a frame from us. So this is half the longest stall of the
 * event loop that we survive, and a third of the longest time that a vanished instance's deliveries stay unacked.
 */
const HEARTBEAT_SECONDS = 15;
/** An attempt that fails after a stall this long may have failed of it. */
const STALL_MS = 1000;
const backoff = exponentialBackoff(100, 2000);

/**
 * Keeps one connection open with this package's own amqplib, going round the servers after each loss. It emits what the
 * manager of an app's `AmqpConnection` does: `connect`, `connectFailed`, `disconnect`, `blocked` and `unblocked`.
 */
export class Dialer extends EventEmitter {
  /** How many servers a round of attempts has. */
  servers: number;
  private round: Server[] = [];
  private failures = 0;
  private model: ChannelModel | undefined;
  private socket: AbortController | undefined;
  private timer: NodeJS.Timeout | undefined;
  private closed = false;

  constructor(
    private readonly name: string,
    private readonly endpoint: Endpoint,
    private readonly stalls: StallMeter,
  ) {
    super();
    this.servers = [endpoint.uri].flat().length;
    void this.dial();
  }

  /** Leaves no socket or timer behind, whatever state the connection is in. */
  async close(): Promise<void> {
    this.closed = true;
    clearTimeout(this.timer);
    if (this.model) await briefly(this.model.close());
    this.socket?.abort();
  }

  private async dial(): Promise<void> {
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
      this.dialLater();
    }
  }

  private dialLater(): void {
    if (this.closed) return;
    const round = Math.floor(this.failures++ / this.servers);
    const seconds = this.endpoint.managerOptions.reconnectTimeInSeconds;
    const ms = seconds ? seconds * 1000 : backoff(round) * (0.75 + Math.random() / 2);
    this.timer = setTimeout(() => void this.dial(), Math.min(ms, MAX_MILLISECONDS));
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
    if (this.closed) return;
    // One for each attempt, since a signal keeps every socket that it ever had.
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
      if (!this.closed) setImmediate(() => socket.abort());
      this.emit('disconnect', { err: silence ?? err });
      this.dialLater();
    };
    // A close with the same error follows.
    model.on('error', () => {});
    model.once('close', end);
    model.on('blocked', (reason) => this.emit('blocked', { reason }));
    model.on('unblocked', () => this.emit('unblocked'));

    // This fails if a close came in one read with the handshake's end, before anyone could listen.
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
    if (ended || this.closed) return;
    this.failures = 0;
    this.model = model;
    this.emit('connect', { connection: model });
  }
}

/** A server's own `heartbeat` wins. */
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
