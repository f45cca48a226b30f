const STEP_MS = 500;
/** What a stall has caused shows within a few turns of the event loop. */
const REMEMBERED_STEPS = 6;

/** Measures how long the event loop has lately been blocked, to tell our own stalls from the broker's faults. */
export class StallMeter {
  /** When each of the last steps ran, oldest first. */
  private readonly steps = [performance.now()];
  private readonly timer = setInterval(() => {
    if (this.steps.push(performance.now()) > REMEMBERED_STEPS) this.steps.shift();
  }, STEP_MS).unref();

  /** The longest recent stall that ended after `time`, in milliseconds and up to half a second short. */
  longestSince(time = 0): number {
    const ends = [...this.steps.slice(1), performance.now()];
    return Math.max(0, ...ends.map((end, index) => (end > time ? end - this.steps[index]! - STEP_MS : 0)));
  }

  stop(): void {
    clearInterval(this.timer);
  }
}
