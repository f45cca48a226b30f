/** A timer that is less late than this means that the process is busy, not blocked. */
const MIN_STALL_MS = 500;
/** The effects of a stall show within a few turns of the event loop, so only this many ticks are kept. */
const KEPT_TICKS = 6;

/** The words in which `explainExpiry` describes a time limit. */
interface ExpiryWords {
  /** As in "The Kafka session". */
  readonly subject: string;
  /** The option that sets the limit. */
  readonly option: string;
  /** The cause and the fix for when the event loop was not blocked. */
  readonly otherwise: string;
}

/** Measures how long the event loop was blocked, from how late a timer fires. The owner can share the timer by `onTick`. */
export class StallMeter {
  /** The times of the last ticks, oldest first. */
  private readonly ticks = [performance.now()];
  private readonly timer: NodeJS.Timeout;
  private totalAtTick = 0;

  constructor(
    private readonly periodMs = 500,
    onTick?: () => void,
  ) {
    this.timer = setInterval(() => {
      onTick?.();
      this.totalAtTick = this.total;
      if (this.ticks.push(performance.now()) > KEPT_TICKS) this.ticks.shift();
    }, periodMs).unref();
  }

  /** The sum of all stalls in milliseconds, including one after which the timer has not fired yet. */
  get total(): number {
    const lateness = performance.now() - this.ticks.at(-1)! - this.periodMs;
    return this.totalAtTick + (lateness >= MIN_STALL_MS ? lateness : 0);
  }

  /** The longest recent stall that ended after `time`, in milliseconds. It can be up to one period too low. */
  longestSince(time = 0): number {
    const ends = [...this.ticks.slice(1), performance.now()];
    return Math.max(0, ...ends.map((end, at) => (end > time ? end - this.ticks[at]! - this.periodMs : 0)));
  }

  /** Says why a time limit ran out. `totalBefore` is what `total` was when that time began. */
  explainExpiry({ subject, option, otherwise }: ExpiryWords, limitMs: number, totalBefore: number): string {
    const blocked = Math.round(this.total - totalBefore);
    const stall = `the event loop was blocked for ${blocked} ms. Move that work off the event loop`;
    const cause = blocked >= limitMs / 3 ? stall : otherwise;
    return `${subject} expired, because ${cause}, or raise ${option}, which is ${limitMs} ms.`;
  }

  stop(): void {
    clearInterval(this.timer);
  }
}
