import type { OutgoingMessage } from '../../../engine';

/** PostgreSQL takes a value of at most 1 GB, and some clients send bytes in hex. */
const MAX_BATCH_BYTES = 64 * 2 ** 20;

interface Batch {
  readonly owner: unknown;
  readonly messages: OutgoingMessage[];
  readonly result: Promise<unknown>;
  bytes: number;
  run(): void;
}

/** Joins the writes of one `publishAll`, so that each transaction gets one statement. */
export class WriteBatcher {
  private batches: Batch[] | undefined;

  /** The writes that `begin` makes before it returns have all started when this returns. */
  collect<T>(begin: () => T): T {
    if (this.batches) return begin();
    const batches: Batch[] = (this.batches = []);
    try {
      return begin();
    } finally {
      this.batches = undefined;
      for (const batch of batches) batch.run();
    }
  }

  /** Consecutive messages with the same `owner` are written by the first one's `write`. */
  add<T>(
    owner: unknown,
    message: OutgoingMessage,
    write: (messages: readonly OutgoingMessage[]) => Promise<T>,
  ): Promise<T> {
    if (!this.batches) return write([message]);
    let batch = this.batches.at(-1);
    if (!batch || batch.owner !== owner || batch.bytes >= MAX_BATCH_BYTES) {
      const messages: OutgoingMessage[] = [];
      let run!: () => void;
      const result = new Promise<T>((resolve) => (run = () => resolve((async () => write(messages))())));
      this.batches.push((batch = { owner, messages, result, bytes: 0, run }));
    }
    batch.messages.push(message);
    batch.bytes += message.body.length;
    return batch.result as Promise<T>;
  }
}
