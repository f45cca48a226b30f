import { abortableSleep, closedError, Mutex, withRetry } from '../../kit';
import type { ClientAdmin, KafkaClient, Position, TopicPartition } from '../client.interface';
import { backoff, isRefusal } from './client-errors';

/** The offset that the client commits when the group's offset is no longer in the log. */
const EARLIEST = '-2';

export interface Watermarks extends TopicPartition {
  readonly low: number;
  /** The offset that the next record will get. */
  readonly high: number;
}

export function keyOf({ topic, partition }: TopicPartition): string {
  return `${topic}:${partition}`;
}

/**
 * The client's admin caches metadata, which concurrent calls overwrite and which it does not refresh after a failure. So
 * this wrapper runs one call at a time, and replaces the admin after each failure.
 */
export class Admin {
  private current: ClientAdmin | undefined;
  private readonly mutex = new Mutex();
  private readonly closing = new AbortController();

  constructor(private readonly client: KafkaClient) {}

  get isClosed(): boolean {
    return this.closing.signal.aborted;
  }

  request<T>(call: (admin: ClientAdmin) => Promise<T>, attempts = 5): Promise<T> {
    return withRetry(() => this.mutex.run(() => this.requestOnce(call)), {
      attempts,
      retryIf: (error) => !this.isClosed && !isRefusal(error),
      wait: (failures) => abortableSleep(backoff(failures), this.closing.signal),
    });
  }

  watermarks(topic: string): Promise<Watermarks[]> {
    return this.request(async (admin) =>
      (await admin.fetchTopicOffsets(topic)).map(({ partition, low, high }) => ({
        topic,
        partition,
        low: Number(low),
        high: Number(high),
      })),
    );
  }

  /** The group's committed offsets by `keyOf`. Partitions for which it has committed nothing are left out. */
  positions(groupId: string, wanted: readonly TopicPartition[]): Promise<Map<string, Position>> {
    const topics = [...new Set(wanted.map(({ topic }) => topic))];
    if (topics.length === 0) return Promise.resolve(new Map<string, Position>());
    return this.request(async (admin) => {
      // Without this call, a new admin fetches every topic's metadata, which fails while any partition lacks a leader.
      await admin.fetchTopicMetadata({ topics });
      const all = (await admin.fetchOffsets({ groupId, topics })).flatMap(({ topic, partitions }) =>
        partitions.map((each) => ({ topic, ...each, offset: each.offset === EARLIEST ? '0' : each.offset })),
      );
      // Treating a missing answer as "nothing committed" could skip events.
      const answered = new Set(all.map(keyOf));
      const unanswered = wanted.find((each) => !answered.has(keyOf(each)));
      if (unanswered) throw new Error(`Kafka did not return the committed offset for ${keyOf(unanswered)}.`);
      return new Map(all.filter(({ offset }) => Number(offset) >= 0).map((each) => [keyOf(each), each]));
    });
  }

  close(): Promise<void> {
    this.closing.abort();
    return this.mutex.run(() => this.discard());
  }

  private async requestOnce<T>(call: (admin: ClientAdmin) => Promise<T>): Promise<T> {
    if (this.isClosed) throw closedError('Kafka');
    try {
      if (!this.current) await (this.current = this.client.admin()).connect();
      return await call(this.current);
    } catch (error) {
      await this.discard();
      throw error;
    }
  }

  private async discard(): Promise<void> {
    const admin = this.current;
    this.current = undefined;
    await admin?.disconnect().catch(() => undefined);
  }
}
