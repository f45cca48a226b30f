import type { EventbusLogger } from '../../engine';
import { describeFailure } from '../database/describe-failure';

/** Milliseconds until the next step. `wake()` shortens the pause, but not below `atLeast`. */
export interface Pause {
  readonly atMost: number;
  readonly atLeast?: number;
}

/** Repeats `step` from `start()` until `stop()`, never running two at once. */
export abstract class BackgroundJob {
  /** Why the job cannot work at the moment. Undefined while it is healthy. */
  failure: string | undefined;
  private readonly stopper = new AbortController();
  private running: Promise<void> | undefined;
  private woken = false;
  private endPause: (() => void) | undefined;

  /** `subject` and `task` make up the log lines, as in "The outbox cannot relay events". */
  constructor(
    private readonly logger: EventbusLogger,
    private readonly subject: string,
    private readonly task: string,
  ) {}

  start(): void {
    this.running ??= this.run();
  }

  /** Runs the next step early. A call during a step shortens the pause after it, so no wake-up is lost. */
  wake(): void {
    this.woken = true;
    this.endPause?.();
  }

  async stop(): Promise<void> {
    this.stopper.abort();
    this.endPause?.();
    await this.running;
  }

  /** Must not reject. */
  protected abstract step(stopping: AbortSignal): Promise<Pause>;

  /** Logs only the first failure of an outage, and none that comes after `stop()`. */
  protected reportFailure(error: unknown): void {
    if (this.stopper.signal.aborted) return;
    const isNew = this.failure === undefined;
    this.failure = `${this.subject} cannot ${this.task}, and keeps trying: ${describeFailure(error)}`;
    if (isNew) this.logger.warn(this.failure);
  }

  protected reportSuccess(): void {
    if (this.failure !== undefined) this.logger.log(`${this.subject} can ${this.task} again.`);
    this.failure = undefined;
  }

  private async run(): Promise<void> {
    const { signal } = this.stopper;
    while (!signal.aborted) {
      this.woken = false;
      const { atMost, atLeast = 0 } = await this.step(signal);
      await this.sleep(atLeast, () => signal.aborted);
      await this.sleep(atMost - atLeast, () => signal.aborted || this.woken);
      // PGlite answers without I/O, so back-to-back steps would starve the event loop.
      await new Promise((resolve) => setImmediate(resolve));
    }
  }

  private async sleep(ms: number, isOver: () => boolean): Promise<void> {
    if (ms <= 0 || isOver()) return;
    let timer: NodeJS.Timeout | undefined;
    await new Promise<void>((resolve) => {
      timer = setTimeout(resolve, ms);
      this.endPause = () => void (isOver() && resolve());
    });
    clearTimeout(timer);
  }
}
