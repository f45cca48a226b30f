import type { Socket } from 'node:net';
import type { EventbusLogger } from '../../../engine/transport';
import type { BrokerConnection } from './internals';

/** ApiVersions v0 without a client id. A broker answers it before authentication. */
const API_VERSIONS_REQUEST = Buffer.from([0, 0, 0, 10, 0, 18, 0, 0, 0, 0, 0, 0, 0xff, 0xff]);
const MIN_QUIET_LIMIT_MS = 1000;
/** A silent broker that no client has wanted for this long has probably left the cluster. */
const FORGET_MS = 600_000;

/**
 * Whether one broker answers. A fetch or a join may rightly take long, so a broker that is quiet for a quarter of the
 * request timeout is probed on a new connection, and counts as silent after another quarter. It stays so until it
 * answers a probe, which spares every other request a timeout of its own. Times are those of the watch's clock.
 */
export class BrokerLiveness {
  /** Set while the broker is silent, to the error that requests to it fail with. */
  silence: string | undefined;
  private readonly quietLimitMs: number;
  private readonly openSocket: (onConnect: () => void) => Socket;
  private readonly address: string;
  /** The open probe sockets, each with the time at which it was opened. */
  private readonly probes = new Map<Socket, number>();
  /** When a request began to wait, if the broker has sent nothing since. */
  private askedAt: number | undefined;
  private probedAt = -Infinity;
  private wantedAt = 0;
  private isAwaited = false;
  private closed = false;

  constructor(
    { host, port, ssl, broker, requestTimeout, socketFactory }: BrokerConnection,
    private readonly logger: EventbusLogger,
  ) {
    this.address = broker;
    this.quietLimitMs = Math.max(requestTimeout / 4, MIN_QUIET_LIMIT_MS);
    this.openSocket = (onConnect) => socketFactory({ host, port, ssl, onConnect });
  }

  get isAsked(): boolean {
    return this.askedAt !== undefined;
  }

  assertNotSilent(now: number): void {
    this.wantedAt = now;
    if (this.silence !== undefined) throw new Error(this.silence);
  }

  heard(): void {
    if (this.silence !== undefined) this.logger.log(`The Kafka broker ${this.address} answers again.`);
    this.reset();
  }

  /** `isAwaited` is true while a request to this broker is in flight. */
  tick(now: number, isAwaited: boolean): void {
    this.isAwaited = isAwaited;
    if (isAwaited && !this.closed) {
      this.askedAt ??= now;
      this.wantedAt = now;
    }
    if (this.askedAt === undefined || now - this.askedAt < this.quietLimitMs) return;
    if (now - this.wantedAt > FORGET_MS) return this.reset();
    for (const [probe, openedAt] of this.probes) if (now - openedAt > 2 * this.quietLimitMs) this.drop(probe);
    if (now - this.probedAt >= this.quietLimitMs / 2) this.probe(now);
    if (this.silence !== undefined || now - this.askedAt < 2 * this.quietLimitMs) return;
    this.silence = `${this.address} does not answer`;
    this.logger.warn(
      `The Kafka broker ${this.silence}, for ${2 * this.quietLimitMs} ms so far. The bus avoids it until it does. If it is only slow, raise the client's requestTimeout.`,
    );
  }

  close(): void {
    this.closed = true;
    this.reset();
  }

  private probe(now: number): void {
    this.probedAt = now;
    // A broker that refuses connections is down and not silent, and the client copes with that by itself.
    const refused = (): void => void (this.isAwaited || queueMicrotask(() => this.reset()));
    try {
      const probe: Socket = this.openSocket(() => probe.write(API_VERSIONS_REQUEST));
      this.probes.set(probe, now);
      probe.once('data', () => this.heard());
      probe.on('error', refused).on('end', refused).unref();
    } catch {
      refused();
    }
  }

  private reset(): void {
    this.askedAt = this.silence = undefined;
    this.probedAt = -Infinity;
    for (const probe of this.probes.keys()) this.drop(probe);
  }

  private drop(probe: Socket): void {
    this.probes.delete(probe);
    probe.destroy();
  }
}
