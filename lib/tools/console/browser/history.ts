import type { StatusView } from '../protocol';

/** A time in milliseconds, and a count. Null is a gap. */
export type Point = readonly [time: number, count: number | null];

const MAX_POINTS = 120;
const TREND_MS = 60_000;
const MIN_TREND_POINTS = 4;
/** Shorter than the trend by the time between two counts of a hidden page. */
const STALL_MS = 45_000;

/** One count over time. Older points are thinned out, so a night takes no more memory than a minute. */
export class Series {
  points: Point[] = [];
  lastKnown: number | null = null;
  private recent: Point[] = [];
  private step = 0;

  add(point: Point): void {
    this.lastKnown = point[1] ?? this.lastKnown;
    this.recent = [...this.recent.filter(([time]) => point[0] - time < TREND_MS), point];
    // The last point is always the newest, and becomes a lasting one when it is far enough from the one before.
    const [before, last] = this.points.slice(-2);
    if (before && last && last[0] - before[0] < this.step) this.points.pop();
    if (this.points.push(point) <= MAX_POINTS) return;
    this.points = this.points.filter((_, index) => index % 2 === 0);
    this.step = (point[0] - this.points[0]![0]) / this.points.length;
  }

  /** By how much it has risen within the last minute. */
  get rise(): number {
    const counts = this.recentCounts();
    return counts.length < 2 ? 0 : counts.at(-1)! - counts[0]!;
  }

  /** Whether it has kept rising within the last minute, as opposed to one burst that is being worked off. */
  get isGrowing(): boolean {
    const counts = this.recentCounts();
    const [first, middle, last] = [counts[0]!, counts[counts.length >> 1]!, counts.at(-1)!];
    return counts.length >= MIN_TREND_POINTS && first < middle && middle < last && last - first >= 10;
  }

  /** Whether it has been above zero for most of the last minute, and has not once fallen. */
  get isStalled(): boolean {
    const { recent } = this;
    const span = recent.length < MIN_TREND_POINTS ? 0 : recent.at(-1)![0] - recent[0]![0];
    return span >= STALL_MS && recent.every(([, count], at) => count && count >= (recent[at - 1]?.[1] ?? 0));
  }

  private recentCounts(): number[] {
    return this.recent.flatMap(([, count]) => count ?? []);
  }
}

export interface History {
  readonly backlog: Series;
  readonly deadLetters: Series;
}

const histories = new Map<string, History>();

export function historyOf(subscription: string): History {
  if (!histories.has(subscription))
    histories.set(subscription, { backlog: new Series(), deadLetters: new Series() });
  return histories.get(subscription)!;
}

/** Without a status, every plot gets a gap. */
export function record(status: StatusView | null): void {
  const now = Date.now();
  const counts = new Map(status?.subscriptions.map((each) => [each.name, each]));
  for (const name of new Set([...histories.keys(), ...counts.keys()])) {
    const { backlog = null, deadLetters = null } = counts.get(name) ?? {};
    historyOf(name).backlog.add([now, backlog]);
    historyOf(name).deadLetters.add([now, deadLetters]);
  }
}
