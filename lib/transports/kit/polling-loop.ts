import { setImmediate } from 'node:timers/promises';

/** Milliseconds until the next step. `wake()` shortens the pause, but not below `atLeast`. */
export interface Pause {
  readonly atMost: number;
  readonly atLeast?: number;
}

/** Repeats `step` from `start()` until `stop()`, never running two at once. */
export class PollingLoop {
  private readonly stopper = new AbortController();
  private running: Promise<void> | undefined;
  private woken = false;
  private endPause: (() => void) | undefined;

  /** `step` must not reject. */
  constructor(
    private readonly step: (stopping: AbortSignal) => Promise<Pause>,
    private readonly options = { firstPause: 0, keepsProcessAlive: true },
  ) {}

  /** A routine check, with `ms` before each run. It does not keep the process alive. */
  static every(ms: number, check: (stopping: AbortSignal) => Promise<void>): PollingLoop {
    const step = (stopping: AbortSignal): Promise<Pause> => check(stopping).then(() => ({ atMost: ms }));
    return new PollingLoop(step, { firstPause: ms, keepsProcessAlive: false });
  }

  start(): void {
    this.running ??= this.run();
  }

  /** Runs the next step early. A call during a step shortens the pause after it, so no wake-up is lost. */
  wake(): void {
    this.woken = true;
    this.endPause?.();
  }

  /** Resolves once the running step has ended. */
  async stop(): Promise<void> {
    this.stopper.abort();
    this.endPause?.();
    await this.running;
  }

  private async run(): Promise<void> {
    const { signal } = this.stopper;
    if (this.options.firstPause > 0) await this.sleep(this.options.firstPause, () => signal.aborted);
    while (!signal.aborted) {
      this.woken = false;
      const { atMost, atLeast = 0 } = await this.step(signal);
      await this.sleep(atLeast, () => signal.aborted);
      await this.sleep(atMost - atLeast, () => signal.aborted || this.woken);
      // A database within the process, such as PGlite, answers without I/O, so its steps would starve the event loop.
      await setImmediate();
    }
  }

  private async sleep(ms: number, isOver: () => boolean): Promise<void> {
    if (ms <= 0 || isOver()) return;
    let timer: NodeJS.Timeout | undefined;
    await new Promise<void>((resolve) => {
      timer = setTimeout(resolve, ms);
      if (!this.options.keepsProcessAlive) timer.unref();
      this.endPause = () => void (isOver() && resolve());
    });
    clearTimeout(timer);
  }
}
