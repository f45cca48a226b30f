import { MAX_MILLISECONDS } from '../../util';
import { abortableSleep } from './retry';

/** Repeats an attempt to connect or subscribe, with backoff, until it is stopped. It leaves no timer behind. */
export class Reconnector {
  /** The failures since the last `reset`. */
  failures = 0;
  private readonly stopper = new AbortController();
  readonly signal: AbortSignal = this.stopper.signal;
  private timer: NodeJS.Timeout | undefined;

  /** `backoff` gives the pause in milliseconds, from the number of earlier failures. */
  constructor(private readonly backoff: (failures: number) => number) {}

  get isStopped(): boolean {
    return this.signal.aborted;
  }

  /**
   * Runs `attempt` until it resolves. One that holds a connection rejects when that is lost. `onFailure` may throw to
   * give up, and is not called after `stop`.
   */
  async run(attempt: () => Promise<void>, onFailure: (error: unknown) => void): Promise<void> {
    this.reset();
    while (!this.isStopped) {
      try {
        return await attempt();
      } catch (error) {
        if (this.isStopped) return;
        onFailure(error);
        await abortableSleep(this.nextPause(), this.signal);
      }
    }
  }

  /** For a client that reports a loss by an event. Schedules one attempt, in place of any that is still waiting. */
  retryLater(attempt: () => Promise<unknown>): void {
    clearTimeout(this.timer);
    if (!this.isStopped) this.timer = setTimeout(() => void attempt(), this.nextPause());
  }

  /** Call it once the connection works, so that the next outage starts with the shortest pause. */
  reset(): void {
    this.failures = 0;
  }

  stop(): void {
    this.stopper.abort();
    clearTimeout(this.timer);
  }

  private nextPause(): number {
    return Math.min(this.backoff(this.failures++), MAX_MILLISECONDS);
  }
}
