import type { EventbusLogger } from '../../../engine/transport';
import { getOrCreate } from '../../kit';
import { BrokerLiveness } from './broker-liveness';
import type { BrokerConnection, SentRequest } from './internals';

const TICK_MS = 100;

interface Watched {
  readonly broker: BrokerLiveness;
  expireMetadata(): void;
}

/**
 * Times out the requests of all connections, in place of kafkajs, which keeps both the connection and its metadata after
 * a timeout and so asks the same silent broker again. Here the connection is broken, an error from which kafkajs does
 * recover: it looks up the leaders again, and turns to the next broker of its list.
 */
export class BrokerWatch {
  private readonly open = new Map<BrokerConnection, Watched>();
  private readonly brokers = new Map<string, BrokerLiveness>();
  private readonly firstSeen = new WeakMap<SentRequest, number>();
  /** Counts ticks, so that time in which the event loop was blocked is not held against a broker. */
  private clock = 0;
  private timer: NodeJS.Timeout | undefined;
  private closed = false;

  constructor(private readonly logger: EventbusLogger) {}

  /** Call before the connection opens. */
  add(connection: BrokerConnection, expireMetadata: () => void): void {
    const broker = this.livenessOf(connection);
    const { socketFactory } = connection;
    connection.socketFactory = (options) => {
      broker.assertNotSilent(this.clock);
      return socketFactory(options).on('data', () => broker.heard());
    };
    connection.requestQueue.scheduleRequestTimeoutCheck = () => {
      this.open.set(connection, { broker, expireMetadata });
      this.timer ??= setInterval(() => this.tick(), TICK_MS).unref();
    };
  }

  /** Requests that are still in flight keep their time limit. */
  close(): void {
    this.closed = true;
    for (const broker of this.brokers.values()) broker.close();
  }

  private livenessOf(connection: BrokerConnection): BrokerLiveness {
    const broker = getOrCreate(
      this.brokers,
      connection.broker,
      () => new BrokerLiveness(connection, this.logger),
    );
    if (this.closed) broker.close();
    return broker;
  }

  private tick(): void {
    this.clock += TICK_MS;
    const awaited = new Set<BrokerLiveness>();
    for (const [connection, { broker, expireMetadata }] of this.open) {
      if (!connection.isConnected()) {
        this.open.delete(connection);
        continue;
      }
      if (connection.requestQueue.inflight.size > 0) awaited.add(broker);
      const why = broker.silence ?? this.overdue(connection);
      if (why === undefined) continue;
      expireMetadata();
      connection.socket?.destroy(new Error(why));
    }
    for (const broker of this.brokers.values()) broker.tick(this.clock, awaited.has(broker));
    if (this.open.size > 0 || [...this.brokers.values()].some(({ isAsked }) => isAsked)) return;
    clearInterval(this.timer);
    this.timer = undefined;
  }

  private overdue({ broker, requestQueue }: BrokerConnection): string | undefined {
    for (const request of requestQueue.inflight.values()) {
      const since = this.firstSeen.get(request);
      if (since === undefined) this.firstSeen.set(request, this.clock);
      else if (this.clock - since >= request.requestTimeout)
        return `${broker} did not answer a request within ${request.requestTimeout} ms`;
    }
    return undefined;
  }
}
