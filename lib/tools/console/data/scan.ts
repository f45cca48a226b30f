import { randomUUID } from 'node:crypto';
import { matcherOf, StoredLetter, type DeadLetterFilter, type Engine } from '../../../engine';
import { describeError, unlessAborted } from '../../../util';
import type { Collector } from './collectors';

/** Lets a page that is reloaded find its scan still running. */
const GRACE_MS = 1000;

/** One pass over a subscription's dead letters, which any number of pages watch. It stops when the last one leaves. */
export class Scan<T extends Collector = Collector> {
  readonly id = randomUUID();
  readonly startedAt = new Date();
  /** Never rejects. */
  readonly ended: Promise<void>;
  state: 'running' | 'done' | 'failed' = 'running';
  failure: string | undefined;
  endedAt = Infinity;
  read = 0;
  private readonly controller = new AbortController();
  private watchers = 0;
  private grace: NodeJS.Timeout | undefined;

  constructor(
    engine: Engine,
    readonly subscription: string,
    filter: DeadLetterFilter,
    readonly collector: T,
  ) {
    this.ended = this.run(engine, filter).then(
      () => this.end('done'),
      (error: unknown) => {
        this.failure = describeError(error);
        this.end('failed');
      },
    );
  }

  get isCancelled(): boolean {
    return this.controller.signal.aborted;
  }

  /** Keeps the scan going until `left` aborts. */
  watch(left: AbortSignal): void {
    if (this.state !== 'running') return;
    this.watchers++;
    clearTimeout(this.grace);
    const leave = (): void => {
      if (--this.watchers === 0 && this.state === 'running')
        this.grace = setTimeout(() => this.cancel(), GRACE_MS).unref();
    };
    if (left.aborted) leave();
    else left.addEventListener('abort', leave, { once: true });
  }

  cancel(): void {
    if (this.state === 'running') this.controller.abort(new Error('The reading was stopped.'));
  }

  private async run(engine: Engine, filter: DeadLetterFilter): Promise<void> {
    const { signal } = this.controller;
    const matches = matcherOf(filter);
    const connection = await unlessAborted(signal, engine.connect());
    await connection.scanDeadLetters(
      this.subscription,
      (message) => {
        if (signal.aborted) return 'stop';
        this.read++;
        const letter = new StoredLetter(message);
        return !matches(letter) || this.collector.add(letter) ? 'keep' : 'stop';
      },
      { signal },
    );
    signal.throwIfAborted();
    this.collector.finish?.();
  }

  private end(state: 'done' | 'failed'): void {
    clearTimeout(this.grace);
    this.state = state;
    this.endedAt = Date.now();
  }
}
