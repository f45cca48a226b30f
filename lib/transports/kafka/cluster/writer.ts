import { setImmediate } from 'node:timers/promises';
import { abortableSleep, InFlightTasks } from '../../kit';
import type { NewRecord } from '../client.interface';
import { sizeOf } from '../records';
import type { Settings } from '../settings';
import { backoff, explain, hasErrorType, isRefusal, isUnderReplicated } from './client-errors';
import { Producer } from './producer';

/** A whole batch may go to one partition, and Kafka's message size limit then applies to the batch. */
const BATCH_BYTES = 512 * 1024;
/** The bus times out its own publishes. Retries, dead letters and removals are timed out here instead. */
const WRITE_TIMEOUT_MS = 30_000;

interface Write {
  readonly record: NewRecord;
  /** False when the caller repeats a refused write on its own schedule. */
  readonly resend: boolean;
  /** It has been handed to the client, so a broker may have it. */
  wasSent: boolean;
  /** Its batch was refused, so it is sent alone to find out whether it caused that. */
  sendAlone: boolean;
  resolve(): void;
  reject(error: Error): void;
}

/** Batches records. Each topic has one batch in flight at a time, so that resending cannot change their order. */
export class Writer {
  /** The unconfirmed writes, oldest first, by topic and then by the token that `withdraw` takes. */
  private readonly queues = new Map<string, Map<object, Write>>();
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
      const write = { record, resend, wasSent: false, sendAlone: false, resolve, reject };
      if (this.closing.signal.aborted) return fail(write, 'the connection to Kafka is closed');
      const queue = this.queues.get(topic);
      if (queue) queue.set(token, write);
      else this.sending.add(this.sendQueue(topic, new Map([[token, write]])));
    });
  }

  async writeWithTimeout(topic: string, record: NewRecord): Promise<void> {
    const timer = setTimeout(() => this.withdraw(topic, record), WRITE_TIMEOUT_MS);
    try {
      await this.write(topic, record, record);
    } finally {
      clearTimeout(timer);
    }
  }

  /** Cancels a write. Returns true if it is certain that the record was never sent. */
  withdraw(topic: string, token: object): boolean {
    const write = this.queues.get(topic)?.get(token);
    if (!write) return false;
    this.queues.get(topic)!.delete(token);
    fail(write, this.failures.get(topic) ?? `Kafka did not confirm the write to ${topic}`);
    return !write.wasSent;
  }

  async close(): Promise<void> {
    this.closing.abort();
    for (const [topic, queue] of this.queues) for (const token of queue.keys()) this.withdraw(topic, token);
    // A send that is still in flight would connect the producer again.
    await this.sending.drain();
    await this.producer.disconnect();
  }

  private async sendQueue(topic: string, queue: Map<object, Write>): Promise<void> {
    this.queues.set(topic, queue);
    await setImmediate();
    for (let failures = 0; queue.size > 0;) {
      const batch = nextBatch(queue, this.batchBytes);
      try {
        const messages = batch.map(([, { record }]) => record);
        await this.producer.send(topic, messages);
        for (const [token, write] of batch) if (queue.delete(token)) write.resolve();
        failures = 0;
        this.failures.delete(topic);
      } catch (error) {
        if (hasErrorType(error, 'UNKNOWN_TOPIC_OR_PARTITION')) this.onUnknownTopic();
        const refuse = ([token, write]: [object, Write]): void => {
          queue.delete(token);
          fail(write, `Kafka refused the write to ${topic}: ${explain(error)}`, error);
        };
        if (isUnderReplicated(error)) batch.filter(([, { resend }]) => !resend).forEach(refuse);
        if (!isRefusal(error)) {
          this.failures.set(topic, `cannot write to ${topic}: ${explain(error)}`);
          await abortableSleep(backoff(failures++), this.closing.signal);
        } else if (batch.length > 1) for (const [, write] of batch) write.sendAlone = true;
        else refuse(batch[0]!);
      }
    }
    this.queues.delete(topic);
    this.failures.delete(topic);
  }
}

function nextBatch(queue: ReadonlyMap<object, Write>, maxBytes: number): [object, Write][] {
  const batch: [object, Write][] = [];
  let bytes = 0;
  for (const [token, write] of queue) {
    bytes += sizeOf(write.record);
    if (batch.length > 0 && (bytes > maxBytes || batch[0]![1].sendAlone)) break;
    write.wasSent = true;
    batch.push([token, write]);
  }
  return batch;
}

function fail(write: Write, why: string, cause?: unknown): void {
  const error = new Error(why, cause === undefined ? undefined : { cause });
  write.reject(Object.assign(error, { mayHaveBeenDelivered: write.wasSent }));
}
