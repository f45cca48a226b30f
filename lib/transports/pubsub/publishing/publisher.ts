import { coalesce, exponentialBackoff, Queue } from '../../kit';
import type { Api, WireMessage } from '../service/api';
import { explain, hasStatus, isTransient, Status } from '../service/status';
import { sizeOf } from '../wire/limits';

const BATCH_MESSAGES = 1000;
/** A message that is larger than this is sent in a request of its own. */
const BATCH_BYTES = 1_000_000;
const MAX_REQUESTS = 160;
const backoff = exponentialBackoff(100, 1000);

/** The state of one publish, which the sender and the publisher both read and write. */
export interface PublishState {
  /** Once true, the message is not sent (again). */
  readonly abandoned: boolean;
  /** False when the sender repeats a refused message on its own schedule. */
  readonly resend?: boolean;
  mayHaveBeenSent?: boolean;
}

interface Job {
  readonly message: WireMessage;
  readonly state: PublishState;
  resolve(): void;
  reject(error: Error): void;
}

/** The messages of one topic and ordering key, which is all that one request may hold. */
interface KeyQueue {
  readonly id: string;
  readonly topic: string;
  readonly isOrdered: boolean;
  readonly batches: { readonly jobs: Job[]; bytes: number }[];
}

/**
 * Publishes in batches, and retries for as long as the sender waits. Each ordering key has one request in flight at a
 * time, which keeps its order. A refusal fails only that request, and never pauses the key.
 */
export class Publisher {
  private readonly queues = new Map<string, KeyQueue>();
  private readonly ready = new Queue<KeyQueue>();
  private requests = 0;
  private readonly sendSoon = coalesce('immediate', () => this.sendReady());

  constructor(private readonly api: Api) {}

  publish(topic: string, message: WireMessage, state: PublishState): Promise<void> {
    return new Promise((resolve, reject) => {
      const { batches } = this.queueOf(topic, message.orderingKey ?? '');
      const bytes = sizeOf(message);
      let batch = batches.at(-1);
      if (!batch || batch.jobs.length === BATCH_MESSAGES || batch.bytes + bytes > BATCH_BYTES) {
        batches.push((batch = { jobs: [], bytes: 0 }));
      }
      batch.jobs.push({ message, state, resolve, reject });
      batch.bytes += bytes;
      this.sendSoon();
    });
  }

  private queueOf(topic: string, key: string): KeyQueue {
    const id = `${topic}/${key}`;
    let queue = this.queues.get(id);
    if (!queue) {
      this.queues.set(id, (queue = { id, topic, isOrdered: key !== '', batches: [] }));
      this.ready.push(queue);
    }
    return queue;
  }

  private sendReady(): void {
    while (this.requests < MAX_REQUESTS && this.ready.length > 0) {
      const queue = this.ready.shift()!;
      const { jobs } = queue.batches.shift()!;
      if (!queue.isOrdered) this.advance(queue);
      this.requests++;
      void this.send(queue.topic, jobs).then(() => {
        this.requests--;
        if (queue.isOrdered) this.advance(queue);
        this.sendReady();
      });
    }
  }

  private advance(queue: KeyQueue): void {
    if (queue.batches.length > 0) this.ready.push(queue);
    else this.queues.delete(queue.id);
  }

  /** Settles every job, and never rejects. */
  private async send(topic: string, batch: Job[]): Promise<void> {
    let jobs = batch;
    for (let failures = 0; ; failures++) {
      jobs = jobs.filter((job) => this.isWanted(job));
      if (jobs.length === 0) return;
      // Nothing is sent during a known outage, so a sender that gives up can be sure that nothing was published.
      if (!this.api.fault) jobs = await this.attempt(topic, jobs);
      if (jobs.length === 0) return;
      await this.api.pause(backoff(failures));
    }
  }

  private isWanted({ state, reject }: Job): boolean {
    if (!state.abandoned && !this.api.closed) return true;
    reject(new Error(this.api.fault ?? 'Pub/Sub did not confirm it in time.'));
    return false;
  }

  /** Resolves to the jobs that are worth another try. */
  private async attempt(topic: string, jobs: Job[]): Promise<Job[]> {
    const sentBefore = jobs.map(({ state }) => state.mayHaveBeenSent ?? false);
    for (const { state } of jobs) state.mayHaveBeenSent = true;
    try {
      await this.api.call('publish', this.api.topic(topic), { messages: jobs.map(({ message }) => message) });
      for (const job of jobs) job.resolve();
      return [];
    } catch (error) {
      const isOverQuota = hasStatus(error, Status.resourceExhausted);
      return jobs.filter(({ state, reject }, index) => {
        if (isOverQuota ? state.resend !== false : isTransient(error)) return true;
        reject(Object.assign(refusal(topic, error), { mayHaveBeenDelivered: sentBefore[index] }));
        return false;
      });
    }
  }
}

/** A deleted topic is not recreated here: its old subscriptions would stay detached, and the event would be lost. */
function refusal(topic: string, cause: unknown): Error {
  if (!hasStatus(cause, Status.notFound)) return explain(cause, `write to the topic "${topic}"`, 'publisher');
  return new Error(
    `the topic "${topic}" has been deleted. Empty and delete its subscriptions, and its consumers create them and the topic again`,
    { cause },
  );
}
