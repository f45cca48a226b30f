import type { Observable, Subscription } from 'rxjs';
import { Queue } from '../util';

/** How an iterator paces its stream. Unread events stay in the stream's backlog, within the limits of all streams. */
export interface Demand {
  /** A `next()` is pending. The stream emits only while this is true. */
  isWaiting: boolean;
  /** Set by the stream, and called when `isWaiting` has become true. */
  resume?: () => void;
}

interface PendingRead<T> {
  resolve(result: IteratorResult<T, undefined>): void;
  reject(error: unknown): void;
}

const DONE: IteratorReturnResult<undefined> = Object.freeze({ done: true, value: undefined });

/**
 * Subscribes at the first `next()`. It is no async generator, because that queues `return()` behind a pending `next()`,
 * so a client that disconnects from a quiet stream would stay subscribed.
 */
export class StreamIterator<T> implements AsyncIterableIterator<T> {
  private readonly demand: Demand = { isWaiting: false };
  private readonly reads = new Queue<PendingRead<T>>();
  private subscription: Subscription | undefined;
  /** Set once the stream has ended. It holds the error until a `next()` has rejected with it. */
  private ended: { error?: unknown } | undefined;

  constructor(private readonly open: (demand: Demand) => Observable<T>) {}

  next(): Promise<IteratorResult<T, undefined>> {
    return new Promise((resolve, reject) => {
      this.reads.push({ resolve, reject });
      if (this.ended) return this.end(this.ended);
      this.demand.isWaiting = true;
      if (this.subscription) return this.demand.resume?.();
      this.subscription = this.open(this.demand).subscribe({
        next: (value) => this.emit(value),
        error: (error: unknown) => this.end({ error }),
        complete: () => this.end({}),
      });
    });
  }

  async return(): Promise<IteratorResult<T, undefined>> {
    this.end({});
    this.subscription?.unsubscribe();
    return DONE;
  }

  async throw(error: unknown): Promise<never> {
    await this.return();
    throw error;
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  private emit(value: T): void {
    this.reads.shift()!.resolve({ done: false, value });
    this.demand.isWaiting = this.reads.length > 0;
  }

  private end(how: { error?: unknown }): void {
    const reads = this.reads.takeAll();
    this.ended = reads.length > 0 ? {} : how;
    this.demand.isWaiting = false;
    if ('error' in how) reads.shift()?.reject(how.error);
    for (const read of reads) read.resolve(DONE);
  }
}
