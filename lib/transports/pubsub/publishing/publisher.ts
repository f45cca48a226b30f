import { coalesce, exponentialBackoff, Queue } from '../../kit';
import type { Api, WireMessage } from '../service/api';
import { explain, hasStatus, isTransient, Status } from '../service/status';
import { sizeOf } from '../wire/limits';

const BATCH_MESSAGES = 1000;
/** A larger message goes alone. */
const BATCH_BYTES = 1_000_000;
const MAX_REQUESTS = 160;
const backoff = exponentialBackoff(100, 1000);

/** What a sender and the publisher tell each other while a message waits. */
export interface Ticket {
  /** Once true, the message is not sent (again). */
  readonly abandoned: boolean;
  /** False when the sender repeats a refused message on its own schedule. */
  readonly resend?: boolean;
  mayHaveLeft?: boolean;
}

interface Job {
  readonly message: WireMessage;
  readonly ticket: Ticket;
  resolve(): void;
  reject(error: Error): void;
}

/** The messages of one topic and ordering key, which is all that one request may hold. */
interface Lane {
  readonly id: string;
  readonly topic: string;
  readonly isOrdered: boolean;
  readonly batches: { readonly jobs: Job[]; bytes: number }[];
}

/**
 * Publishes in batches, and tries again for as long as the sender waits. A key has one request under way at a time,
 * which keeps its order. A refusal fails that request alone: the key is never left paused.
 */
export class Publisher {
  private readonly lanes = new Map<string, Lane>();
  private readonly ready = new Queue<Lane>();
  private requests = 0;
  private readonly sendSoon = coalesce(
    (run) => setImmediate(run),
    () => this.sendReady(),
  );

  constructor(private readonly api: Api) {}

  publish(topic: string, message: WireMessage, ticket: Ticket): Promise<void> {
    return new Promise((resolve, reject) => {
      const { batches } = this.laneOf(topic, message.orderingKey ?? '');
      const bytes = sizeOf(message);
      let batch = batches.at(-1);
      if (!batch || batch.jobs.length === BATCH_MESSAGES || batch.bytes + bytes > BATCH_BYTES) {
        batches.push((batch = { jobs: [], bytes: 0 }));
      }
      batch.jobs.push({ message, ticket, resolve, reject });
      batch.bytes += bytes;
      this.sendSoon();
    });
  }

  private laneOf(topic: string, key: string): Lane {
    const id = `${topic}/${key}`;
    let lane = this.lanes.get(id);
    if (!lane) {
      this.lanes.set(id, (lane = { id, topic, isOrdered: key !== '', batches: [] }));
      this.ready.push(lane);
    }
    return lane;
  }

  private sendReady(): void {
    while (this.requests < MAX_REQUESTS && this.ready.length > 0) {
      const lane = this.ready.shift()!;
      const { jobs } = lane.batches.shift()!;
      if (!lane.isOrdered) this.advance(lane);
      this.requests++;
      void this.send(lane.topic, jobs).then(() => {
        this.requests--;
        if (lane.isOrdered) this.advance(lane);
        this.sendReady();
      });
    }
  }

  private advance(lane: Lane): void {
    if (lane.batches.length > 0) this.ready.push(lane);
    else this.lanes.delete(lane.id);
  }

  /** Settles every job, and never rejects. */
  private async send(topic: string, batch: Job[]): Promise<void> {
    let jobs = batch;
    for (let failures = 0; ; failures++) {
      jobs = jobs.filter((job) => this.isWanted(job));
      if (jobs.length === 0) return;
      // While Pub/Sub is known to be away nothing is tried, so that a sender who gives up knows that nothing left.
      if (!this.api.fault) jobs = await this.attempt(topic, jobs);
      if (jobs.length === 0) return;
      await this.api.pause(backoff(failures));
    }
  }

  private isWanted({ ticket, reject }: Job): boolean {
    if (!ticket.abandoned && !this.api.closed) return true;
    reject(new Error(this.api.fault ?? 'Pub/Sub did not confirm it in time.'));
    return false;
  }

  /** Resolves to the jobs that are worth another try. */
  private async attempt(topic: string, jobs: Job[]): Promise<Job[]> {
    const leftBefore = jobs.map(({ ticket }) => ticket.mayHaveLeft ?? false);
    for (const { ticket } of jobs) ticket.mayHaveLeft = true;
    try {
      await this.api.call('publish', this.api.topic(topic), { messages: jobs.map(({ message }) => message) });
      for (const job of jobs) job.resolve();
      return [];
    } catch (error) {
      const isOverQuota = hasStatus(error, Status.resourceExhausted);
      return jobs.filter(({ ticket, reject }, index) => {
        if (isOverQuota ? ticket.resend !== false : isTransient(error)) return true;
        reject(Object.assign(refusal(topic, error), { mayHaveBeenDelivered: leftBefore[index] }));
        return false;
      });
    }
  }
}

/** A deleted topic is not made again here: its subscriptions would stay cut off, and the event would go nowhere. */
function refusal(topic: string, cause: unknown): Error {
  if (!hasStatus(cause, Status.notFound)) return explain(cause, `write to the topic "${topic}"`, 'publisher');
  return new Error(
    `the topic "${topic}" has been deleted. Empty and delete its subscriptions, and its consumers make them and the topic anew`,
    { cause },
  );
}
