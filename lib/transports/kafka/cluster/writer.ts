import { setImmediate } from 'node:timers/promises';
import { abortableSleep, InFlightTasks } from '../../kit';
import type { NewRecord } from '../client.interface';
import { sizeOf } from '../records';
import type { Settings } from '../settings';
import { backoff, explain, isAnswer, isRefusal, isUnderReplicated } from './client-errors';
import { Producer } from './producer';

/** All of a batch may go to one partition, and Kafka's limit on a message applies to that whole. */
const BATCH_BYTES = 512 * 1024;
/** The core gives up on publishes; a copy has no such caller. */
const COPY_PATIENCE_MS = 30_000;

interface Write {
  readonly record: NewRecord;
  /** False when the caller repeats a refused write on its own schedule. */
  readonly resend: boolean;
  /** It has been handed to the client, so a broker may have it. */
  left: boolean;
  /** Its batch was refused, and it must be seen whether it was the cause. */
  alone: boolean;
  resolve(): void;
  reject(error: Error): void;
}

/** Batches records. Each topic has one batch under way at a time, so that resending cannot change their order. */
export class Writer {
  /** By topic, then by the token that withdraws a write. Oldest first. */
  private readonly lanes = new Map<string, Map<object, Write>>();
  private readonly failures = new Map<string, string>();
  private readonly closing = new AbortController();
  private readonly producer: Producer;
  private readonly sending = new InFlightTasks();
  private readonly batchBytes: number;

  constructor(
    { client, maxMessageBytes }: Settings,
    private readonly onUnknownTopic: () => void,
  ) {
    this.batchBytes = Math.min(BATCH_BYTES, maxMessageBytes);
    this.producer = new Producer(client);
  }

  get fault(): string | undefined {
    return this.failures.values().next().value;
  }

  connect(): Promise<void> {
    return this.producer.connect();
  }

  /** Resolves once all in-sync replicas have the record. Tries until it is refused or withdrawn. */
  write(topic: string, record: NewRecord, token: object, resend = true): Promise<void> {
    return new Promise((resolve, reject) => {
      const write = { record, resend, left: false, alone: false, resolve, reject };
      if (this.closing.signal.aborted) return fail(write, 'the connection to Kafka is closed');
      const lane = this.lanes.get(topic);
      if (lane) lane.set(token, write);
      else this.sending.add(this.drain(topic, new Map([[token, write]])));
    });
  }

  async copy(topic: string, record: NewRecord): Promise<void> {
    const timer = setTimeout(() => this.withdraw(topic, record), COPY_PATIENCE_MS);
    try {
      await this.write(topic, record, record);
    } finally {
      clearTimeout(timer);
    }
  }

  /** True if it is certain that the record never left. */
  withdraw(topic: string, token: object): boolean {
    const write = this.lanes.get(topic)?.get(token);
    if (!write) return false;
    this.lanes.get(topic)!.delete(token);
    fail(write, this.failures.get(topic) ?? `Kafka did not confirm the write to ${topic}`);
    return !write.left;
  }

  async close(): Promise<void> {
    this.closing.abort();
    for (const [topic, lane] of this.lanes) for (const token of lane.keys()) this.withdraw(topic, token);
    // A send that is under way would connect again.
    await this.sending.drain();
    await this.producer.disconnect();
  }

  private async drain(topic: string, lane: Map<object, Write>): Promise<void> {
    this.lanes.set(topic, lane);
    await setImmediate();
    for (let failures = 0; lane.size > 0;) {
      const batch = nextBatch(lane, this.batchBytes);
      try {
        const messages = batch.map(([, { record }]) => record);
        await this.producer.send(topic, messages);
        for (const [token, write] of batch) if (lane.delete(token)) write.resolve();
        failures = 0;
        this.failures.delete(topic);
      } catch (error) {
        if (isAnswer(error, 'UNKNOWN_TOPIC_OR_PARTITION')) this.onUnknownTopic();
        const refuse = ([token, write]: [object, Write]): void => {
          lane.delete(token);
          fail(write, `Kafka refused the write to ${topic}: ${explain(error)}`, error);
        };
        if (isUnderReplicated(error)) batch.filter(([, { resend }]) => !resend).forEach(refuse);
        if (!isRefusal(error)) {
          this.failures.set(topic, `cannot write to ${topic}: ${explain(error)}`);
          await abortableSleep(backoff(failures++), this.closing.signal);
        } else if (batch.length > 1) for (const [, write] of batch) write.alone = true;
        else refuse(batch[0]!);
      }
    }
    this.lanes.delete(topic);
    this.failures.delete(topic);
  }
}

function nextBatch(lane: ReadonlyMap<object, Write>, maxBytes: number): [object, Write][] {
  const batch: [object, Write][] = [];
  let bytes = 0;
  for (const [token, write] of lane) {
    bytes += sizeOf(write.record);
    if (batch.length > 0 && (bytes > maxBytes || batch[0]![1].alone)) break;
    write.left = true;
    batch.push([token, write]);
  }
  return batch;
}

function fail(write: Write, why: string, cause?: unknown): void {
  const error = new Error(why, cause === undefined ? undefined : { cause });
  write.reject(Object.assign(error, { mayHaveBeenDelivered: write.left }));
}
