import { settlesWithin, timeoutForAnswer, unlessAborted } from '../util';

/** Long enough for every instance of a large system to take its turn after an outage. */
const TIMEOUT_MS = 30_000;
/** Between writes, so that an app's first publishes of many events are recorded together. */
const PAUSE_MS = 500;
const LONGEST_PAUSE_MS = 600_000;
const FLUSH_MS = 2000;

export interface WriteTarget {
  /** An outage is no failure: the transport reports it, and the write waits for its end. */
  isConnected(): boolean;
  write(signal: AbortSignal): Promise<void>;
  onFailure(error: unknown): void;
}

/** Runs one write at a time, and repeats a failed one ever more rarely. It never keeps the process alive. */
export class BackgroundWriter {
  private readonly closing = new AbortController();
  private isDue = false;
  private failures = 0;
  private running: Promise<void> | undefined;
  private pause: NodeJS.Timeout | undefined;
  private lastEnd = -Infinity;

  constructor(private readonly target: WriteTarget) {}

  /** Resolves when the present attempt has ended, if there is one. It never rejects. */
  request(): Promise<void> {
    this.isDue = true;
    if (!this.running && !this.pause) this.next();
    return this.running ?? Promise.resolve();
  }

  /** Runs `work` now, with the time limit of a write. */
  async attempt<T>(work: (signal: AbortSignal) => Promise<T>): Promise<T> {
    const controller = new AbortController();
    const abort = (): void => controller.abort(this.closing.signal.reason);
    const timedOut = (): void =>
      controller.abort(new Error(`The broker did not answer within ${TIMEOUT_MS} ms.`));
    const stopTimer = timeoutForAnswer(TIMEOUT_MS, timedOut, { ref: false });
    this.closing.signal.addEventListener('abort', abort);
    try {
      return await unlessAborted(controller.signal, work(controller.signal));
    } finally {
      stopTimer();
      this.closing.signal.removeEventListener('abort', abort);
    }
  }

  /** Waits briefly for what is due, so that a short-lived script is recorded too. */
  async close(): Promise<void> {
    const canWrite = (): boolean =>
      this.failures === 0 && !this.closing.signal.aborted && this.target.isConnected();
    const flush = async (): Promise<void> => {
      await this.running;
      if (this.isDue && canWrite()) await (this.running ?? this.run());
    };
    if ((this.running || this.isDue) && canWrite()) await settlesWithin(FLUSH_MS, flush());
    clearTimeout(this.pause);
    this.closing.abort(new Error('The event bus is closed.'));
  }

  private next(): void {
    if (!this.isDue || this.closing.signal.aborted) return;
    const pause = Math.min(PAUSE_MS * 2 ** this.failures, LONGEST_PAUSE_MS);
    const wait = this.lastEnd + pause - performance.now();
    if (wait > 0) this.pause = setTimeout(() => void this.run(), wait).unref();
    else void this.run();
  }

  private run(): Promise<void> {
    clearTimeout(this.pause);
    this.pause = undefined;
    // It begins after the caller's own step, so that a publish does not wait for it.
    return (this.running = Promise.resolve().then(async () => {
      if (this.target.isConnected()) await this.writeOnce();
      this.running = undefined;
      this.lastEnd = performance.now();
      this.next();
    }));
  }

  private async writeOnce(): Promise<void> {
    this.isDue = false;
    try {
      await this.attempt((signal) => this.target.write(signal));
      this.failures = 0;
    } catch (error) {
      this.isDue = true;
      if (this.closing.signal.aborted || !this.target.isConnected()) return;
      this.failures++;
      this.target.onFailure(error);
    }
  }
}
