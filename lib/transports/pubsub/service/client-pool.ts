import type { v1 } from '@google-cloud/pubsub';
import { withTimeout } from '../../kit';
import { reasonOf, Status } from './status';

export type Client = v1.PublisherClient | v1.SubscriberClient;

/** Google allows 100 calls at once on a connection. Beyond that, acks would queue behind waiting pulls. */
const CALLS_PER_CLIENT = 80;
/** The search for credentials has no time limit of its own. */
export const CONNECT_TIMEOUT_MS = 15_000;

interface Member {
  readonly client: Client;
  calls: number;
  ready?: Promise<void>;
}

/** Clients with a connection each, as many as the calls under way need. */
export class ClientPool {
  private readonly members = new Set<Member>();

  constructor(private readonly create: () => Client) {}

  async use<T>(work: (client: Client) => Promise<T>): Promise<T> {
    const member: Member = [...this.members].find(({ calls }) => calls < CALLS_PER_CLIENT) ?? {
      client: this.create(),
      calls: 0,
    };
    this.members.add(member);
    member.calls++;
    try {
      await (member.ready ??= this.initialize(member));
      if (!this.members.has(member)) throw unavailable('The connection was closed before it could be used.');
      return await work(member.client);
    } finally {
      member.calls--;
    }
  }

  /** Closes every connection. Later calls make new ones. */
  clear(): void {
    for (const { client } of this.members) client.close().catch(() => undefined);
    this.members.clear();
  }

  private async initialize(member: Member): Promise<void> {
    try {
      await withTimeout(CONNECT_TIMEOUT_MS, member.client.initialize());
    } catch (cause) {
      // A client that found no credentials never looks again.
      this.members.delete(member);
      member.client.close().catch(() => undefined);
      throw unavailable(reasonOf(cause), cause);
    }
  }
}

/** The client's own errors have no status, and would pass for a refusal by Pub/Sub, which is not tried again. */
function unavailable(message: string, cause?: unknown): Error {
  return Object.assign(new Error(message, { cause }), { code: Status.unavailable });
}
