import type { v1 } from '@google-cloud/pubsub';
import { withTimeout } from '../../kit';
import { reasonOf, Status } from './status';

export type Client = v1.PublisherClient | v1.SubscriberClient;

/** Google allows 100 calls at once on a connection. Beyond that, acks would queue behind waiting pulls. */
const CALLS_PER_CLIENT = 80;
/** The search for credentials has no time limit of its own. */
export const CONNECT_TIMEOUT_MS = 15_000;

interface PooledClient {
  readonly client: Client;
  calls: number;
  ready?: Promise<void>;
}

/** A pool of gRPC clients, each with its own connection. It grows with the number of calls in flight. */
export class ClientPool {
  private readonly clients = new Set<PooledClient>();

  constructor(private readonly create: () => Client) {}

  async use<T>(work: (client: Client) => Promise<T>): Promise<T> {
    const pooled: PooledClient = [...this.clients].find(({ calls }) => calls < CALLS_PER_CLIENT) ?? {
      client: this.create(),
      calls: 0,
    };
    this.clients.add(pooled);
    pooled.calls++;
    try {
      await (pooled.ready ??= this.initialize(pooled));
      if (!this.clients.has(pooled)) throw unavailable('The connection was closed before it could be used.');
      return await work(pooled.client);
    } finally {
      pooled.calls--;
    }
  }

  /** Closes every connection. Later calls make new ones. */
  clear(): void {
    for (const { client } of this.clients) client.close().catch(() => undefined);
    this.clients.clear();
  }

  private async initialize(pooled: PooledClient): Promise<void> {
    try {
      await withTimeout(CONNECT_TIMEOUT_MS, pooled.client.initialize());
    } catch (cause) {
      // A client that found no credentials never looks for them again, so it is discarded.
      this.clients.delete(pooled);
      pooled.client.close().catch(() => undefined);
      throw unavailable(reasonOf(cause), cause);
    }
  }
}

/** The client's own errors have no status. They get one here, so that they are retried and not mistaken for a refusal. */
function unavailable(message: string, cause?: unknown): Error {
  return Object.assign(new Error(message, { cause }), { code: Status.unavailable });
}
