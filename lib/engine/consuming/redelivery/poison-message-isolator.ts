import { setTimeout as sleep } from 'node:timers/promises';
import { settlesWithin } from '../../../util';

/** The redelivery count from which a message is a suspect. One redelivery is routine, as after a deploy. */
export const SUSPECT_FROM = 2;
/** The pause before each suspect lets the rest of a prefetched batch arrive, and the previous suspect's ack leave. */
const PAUSE_MS = 20;
/** Neither a slow suspect nor a slow confirm may hold up the others for long. */
const TURN_MS = 5000;

/**
 * When a poison message crashes its consumer, the broker raises the redelivery count of everything prefetched with it.
 * This runs such suspects one at a time, in random order, so that the harmless ones finish long before they reach the
 * limit.
 */
export class PoisonMessageIsolator {
  private readonly waiting: (() => Promise<void>)[] = [];
  private readonly republishing = new Set<Promise<void>>();
  private busy = false;

  add(run: () => Promise<void>): void {
    this.waiting.push(run);
    if (!this.busy) void this.runAll();
  }

  /**
   * No suspect starts until this message is republished and its original acked. A crash in between would duplicate it,
   * and would raise its count without giving it a turn.
   */
  waitFor(republished: Promise<void>): void {
    this.republishing.add(republished);
    void republished.then(() => this.republishing.delete(republished));
  }

  /** Runs all waiting suspects at once. It is called when consuming stops, so that they are requeued. */
  flush(): void {
    for (const run of this.waiting.splice(0)) void run();
  }

  private async runAll(): Promise<void> {
    this.busy = true;
    while (this.waiting.length > 0) {
      await this.pause();
      const [run] = this.waiting.splice(Math.floor(Math.random() * this.waiting.length), 1);
      if (run) await settlesWithin(TURN_MS, run());
    }
    this.busy = false;
  }

  private async pause(): Promise<void> {
    const deadline = performance.now() + TURN_MS;
    do {
      await settlesWithin(deadline - performance.now(), Promise.all(this.republishing));
      await sleep(PAUSE_MS);
    } while (this.republishing.size > 0 && performance.now() < deadline);
  }
}
