import { Reconnector, settlesWithin } from '../../kit';
import type { Batch, BatchContext, ClientConsumer, Position, TopicPartition } from '../client.interface';
import { onKafkajsEvent } from '../kafkajs/consumer-events';
import { CLOSE_STEP_MS, type Settings } from '../settings';
import { backoff, explain, hasErrorType, isRefusal } from './client-errors';

/** How many fetched batches may wait for buffer space at once. */
const CONCURRENT_BATCHES = 16;

export interface GroupMemberListener {
  /** These partitions are now the member's. They are paused until `seek` and `setPaused` say otherwise. */
  onJoin(assigned: readonly TopicPartition[]): void;
  /** It may lose partitions: the group is rebalancing or, with a `cause`, the consumer has crashed. */
  onLeave(cause?: string): void;
  /** The broker has accepted a heartbeat or a commit, so the member is still in its group. */
  onConfirmed?(): void;
  /** Must not take long, since heartbeats wait for it. Never rejects. */
  onBatch(batch: Batch): Promise<void> | undefined;
}

export function createConsumer(
  { client, consumer }: Settings,
  groupId: string,
  allowAutoTopicCreation = false,
): ClientConsumer {
  const retry = { restartOnFailure: () => Promise.resolve(false) };
  return client.consumer({ ...consumer, groupId, allowAutoTopicCreation, retry });
}

/** Keeps this instance in a consumer group. The client does not recover from some errors, so each crash gets a new consumer. */
export class GroupMember {
  /** Set from a successful join until the consumer crashes or is closed. */
  private consumer: ClientConsumer | undefined;
  private readonly reconnector = new Reconnector((failures) => backoff(failures + 1));
  private firstJoin: Promise<void> | undefined;
  private running: Promise<void> | undefined;
  private isJoining = false;

  constructor(
    private readonly settings: Settings,
    readonly groupId: string,
    private readonly topics: string[],
    private readonly listener: GroupMemberListener,
  ) {}

  get isUp(): boolean {
    return this.consumer !== undefined;
  }

  /** Rejects if the first join fails. After that, it stays in the group until closed. */
  join(): Promise<void> {
    return (this.firstJoin ??= new Promise((resolve, reject) => {
      this.reconnector.signal.addEventListener('abort', () => resolve());
      this.running = this.stayInGroup(resolve).then(resolve, (error: Error) => {
        this.firstJoin = undefined;
        reject(error);
      });
    }));
  }

  async commit(positions: Position[]): Promise<void> {
    const { consumer } = this;
    if (!consumer) throw new Error('It is not in its group.');
    try {
      await consumer.commitOffsets(positions);
    } catch (error) {
      if (!hasErrorType(error, 'OFFSET_METADATA_TOO_LARGE', 'INVALID_COMMIT_OFFSET_SIZE')) throw error;
      // Deliveries wait for this commit, so send it without metadata. Nothing is lost: a restart only redelivers more.
      await consumer.commitOffsets(positions.map((position) => ({ ...position, metadata: null })));
    }
    if (consumer === this.consumer) this.listener.onConfirmed?.();
  }

  seek({ topic, partition }: TopicPartition, offset: number): void {
    this.withConsumer((consumer) => consumer.seek({ topic, partition, offset: String(offset) }));
  }

  setPaused({ topic, partition }: TopicPartition, paused: boolean): void {
    this.withConsumer((consumer) =>
      consumer[paused ? 'pause' : 'resume']([{ topic, partitions: [partition] }]),
    );
  }

  async close(): Promise<void> {
    this.reconnector.stop();
    const { running } = this;
    if (!running || (await settlesWithin(CLOSE_STEP_MS, running))) return;
    // The client cannot cancel a join. Abandoned, it keeps the process alive and holds partitions for a session timeout.
    if (this.isJoining) await settlesWithin(this.settings.consumer.sessionTimeout, running);
  }

  private withConsumer(change: (consumer: ClientConsumer) => void): void {
    try {
      if (this.consumer) change(this.consumer);
    } catch {
      // The consumer has stopped and is about to report its crash. The next join seeks and resumes the new one.
    }
  }

  private stayInGroup(onFirstJoin: () => void): Promise<void> {
    const { sessionTimeout, rebalanceTimeout } = this.settings.consumer;
    const firstJoinDeadline = performance.now() + sessionTimeout + rebalanceTimeout;
    let hasJoined = false;
    let startedAt = 0;
    const attempt = (): Promise<void> => {
      startedAt = performance.now();
      return this.consume(() => {
        hasJoined = true;
        onFirstJoin();
      });
    };
    return this.reconnector.run(attempt, (cause) => {
      if (hasJoined && performance.now() - startedAt > 60_000) this.reconnector.reset();
      if (!hasJoined && (performance.now() > firstJoinDeadline || isRefusal(cause)))
        throw new Error(`Cannot join the Kafka group ${this.groupId}: ${explain(cause)}.`, { cause });
      this.listener.onLeave(explain(cause));
    });
  }

  /** Runs one consumer. Resolves when the member is closed, and rejects when the consumer crashes. */
  private async consume(onJoin: () => void): Promise<void> {
    const { signal } = this.reconnector;
    const consumer = createConsumer(this.settings, this.groupId);
    let alive = true;
    let end!: (crash?: Error) => void;
    const ended = new Promise<Error | undefined>((resolve) => (end = resolve));
    const onClose = (): void => end();
    signal.addEventListener('abort', onClose);
    try {
      consumer.on('consumer.crash', ({ payload }) => end(payload.error));
      // Replace the consumer after a timeout. Otherwise it keeps its metadata, and asks the same silent broker again.
      onKafkajsEvent(consumer, 'consumer.network.request_timeout', () =>
        end(new Error('A request timed out')),
      );
      onKafkajsEvent(consumer, 'consumer.heartbeat', () => void (alive && this.listener.onConfirmed?.()));
      consumer.on('consumer.rebalancing', () => {
        this.isJoining = true;
        if (alive) this.listener.onLeave();
      });
      consumer.on('consumer.group_join', ({ payload }) => {
        if (!alive || signal.aborted) return;
        this.isJoining = false;
        this.consumer = consumer;
        const assigned = Object.entries(payload.memberAssignment).flatMap(([topic, partitions]) =>
          partitions.map((partition) => ({ topic, partition })),
        );
        for (const each of assigned) this.setPaused(each, true);
        this.listener.onJoin(assigned);
        onJoin();
      });
      await consumer.connect();
      // If the committed offset is no longer in the log, starting from the earliest record skips nothing.
      await consumer.subscribe({ topics: this.topics, fromBeginning: true });
      if (signal.aborted) return;
      this.isJoining = true;
      // A consumer that is disconnected while it joins keeps running, so the join is always awaited first.
      await consumer.run({
        autoCommit: false,
        eachBatchAutoResolve: false,
        partitionsConsumedConcurrently: CONCURRENT_BATCHES,
        eachBatch: async (context) => (alive ? this.onBatch(context) : undefined),
      });
      const crash = await ended;
      if (crash) throw crash;
    } finally {
      alive = false;
      this.consumer = undefined;
      signal.removeEventListener('abort', onClose);
      await consumer.disconnect().catch(() => undefined);
      this.isJoining = false;
    }
  }

  private onBatch({ batch, isStale, resolveOffset }: BatchContext): Promise<void> | undefined {
    const last = batch.messages.at(-1);
    if (!last || isStale()) return undefined;
    resolveOffset(last.offset);
    return this.listener.onBatch(batch);
  }
}
