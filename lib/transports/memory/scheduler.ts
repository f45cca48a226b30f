import { setImmediate } from 'node:timers';

const STEPS_PER_TURN = 1024;
const now = Promise.resolve();

/** Runs steps as microtasks, which is fast, but lets the event loop turn now and then, so that I/O never starves. */
export class Scheduler {
  private steps = 0;
  private turn: Promise<void> | undefined;

  next(): Promise<void> {
    if (++this.steps < STEPS_PER_TURN) return now;
    return (this.turn ??= new Promise((resolve) =>
      setImmediate(() => {
        this.steps = 0;
        this.turn = undefined;
        resolve();
      }),
    ));
  }
}
