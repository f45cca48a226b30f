/** Less lateness than this is a busy process, not a blocked one. */
const LEAST_STALL_MS = 500;

/** Adds up the time for which the event loop was blocked, from how late a timer is. Its owner calls `tick` from that timer. */
export class StallMeter {
  private tickedAt = performance.now();
  private earlier = 0;

  constructor(private readonly periodMs: number) {}

  /** In milliseconds. It includes a stall that has not let the timer run yet. */
  get total(): number {
    const lateness = performance.now() - this.tickedAt - this.periodMs;
    return this.earlier + (lateness >= LEAST_STALL_MS ? lateness : 0);
  }

  tick(): void {
    this.earlier = this.total;
    this.tickedAt = performance.now();
  }

  /** The stalls since `total` was `before`, in whole milliseconds, if they explain why a limit of `limitMs` ran out. */
  blame(before: number, limitMs: number): number | undefined {
    const blocked = Math.round(this.total - before);
    return blocked >= limitMs / 3 ? blocked : undefined;
  }
}
