import { setTimeout as sleep } from 'node:timers/promises';
import { settlesWithin } from '../../../util';

/** The redelivery count from which a message is a suspect. One redelivery is routine, as after a deploy. */
export const SUSPECT_FROM = 2;
/** The pause before each suspect lets the rest of a prefetched batch arrive, and the previous suspect's ack leave. */
const PAUSE_MS = 20;
/** A slow suspect must not hold up the others for long. */
const TURN_MS = 5000;

/**
 * When a poison message crashes its consumer, the broker raises the redelivery count of everything prefetched with it.
 * This runs such suspects one at a time, in random order, so that the harmless ones finish long before they reach the
 * limit.
 */
export class PoisonMessageIsolator {
  private readonly waiting: (() => Promise<void>)[] = [];
  private busy = false;

  add(run: () => Promise<void>): void {
    this.waiting.push(run);
    if (!this.busy) void this.runAll();
  }

  /** Runs all waiting suspects at once. It is called when consuming stops, so that they are requeued. */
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
