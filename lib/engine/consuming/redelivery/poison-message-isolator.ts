import { setTimeout as sleep } from 'node:timers/promises';
import { settlesWithin } from '../../../util';

/** Lets the rest of a prefetched batch arrive, and the last suspect's ack leave. */
const PAUSE_MS = 20;
/** A slow suspect must not hold up the others for long. */
const TURN_MS = 5000;

/**
 * When a message kills its consumer, the broker counts an interruption for everything prefetched with it. Running such
 * suspects one at a time, in random order, lets the innocent ones finish long before they reach the limit.
 */
export class PoisonMessageIsolator {
  private readonly waiting: (() => Promise<void>)[] = [];
  private busy = false;

  add(run: () => Promise<void>): void {
    this.waiting.push(run);
    if (!this.busy) void this.runAll();
  }

  /** Ends the turn-taking for those that wait. */
  flush(): void {
    for (const run of this.waiting.splice(0)) void run();
  }

  private async runAll(): Promise<void> {
    this.busy = true;
    while (this.waiting.length > 0) {
      await sleep(PAUSE_MS);
      const [run] = this.waiting.splice(Math.floor(Math.random() * this.waiting.length), 1);
      if (run) await settlesWithin(TURN_MS, run());
    }
    this.busy = false;
  }
}
