/** Milliseconds until the next step. A `wake` cuts it short, but not below `atLeast`. */
export interface Pause {
  readonly atMost: number;
  readonly atLeast?: number;
}

/** Runs a step again and again, never two at once. The step must not reject. */
export class Loop {
  private readonly stopper = new AbortController();
  private running: Promise<void> | undefined;
  private woken = false;
  private interrupt: (() => void) | undefined;

  constructor(private readonly step: (stopping: AbortSignal) => Promise<Pause>) {}

  start(): void {
    this.running ??= this.run();
  }

  /** During a step it counts for the pause after it, so that no news is missed. */
  wake(): void {
    this.woken = true;
    this.interrupt?.();
  }

  async stop(): Promise<void> {
    this.stopper.abort();
    this.interrupt?.();
    await this.running;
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
      this.interrupt = () => void (isOver() && resolve());
    });
    clearTimeout(timer);
  }
}
