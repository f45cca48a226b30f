import { Outage } from '../../kit';
import type { Position } from '../client.interface';
import { backoff, explain, isRebalance } from '../cluster/client-errors';
import type { OffsetTracker } from './offset-tracker';

/** Acks are batched for this long before a commit. It bounds what is redelivered after a crash. */
const COMMIT_INTERVAL_MS = 100;

export interface CommitterHost {
  trackers(): OffsetTracker[];
  commit(positions: Position[]): Promise<void>;
  onCommitted(): void;
  warn(why: string): void;
}

/** Commits changed offsets, one request at a time, and retries until the broker confirms them. */
export class Committer {
  private timer: NodeJS.Timeout | undefined;
  private inFlight: Promise<void> | undefined;
  private wanted: 'soon' | 'now' | undefined;
  private failures = 0;
  private readonly outage = new Outage((why) => this.host.warn(why));
  private closed = false;

  constructor(private readonly host: CommitterHost) {}

  request(isUrgent: boolean): void {
    this.wanted = isUrgent ? 'now' : (this.wanted ?? 'soon');
    if (this.closed || this.inFlight) return;
    if (this.wanted === 'now' && this.failures === 0) return this.begin();
    this.timer ??= setTimeout(
      () => this.begin(),
      this.failures ? backoff(this.failures) : COMMIT_INTERVAL_MS,
    );
  }

  /** Resets the backoff after a join, since a commit that failed before may now succeed. */
  resume(): void {
    this.failures = 0;
    this.request(true);
  }

  /** Waits for the commit in flight, and then commits one last time. */
  async close(): Promise<void> {
    this.closed = true;
    clearTimeout(this.timer);
    await this.inFlight;
    await this.commit();
  }

  private begin(): void {
    clearTimeout(this.timer);
    this.timer = undefined;
    // Wait one microtask, so that all claims of one dispatch round share a commit.
    this.inFlight = Promise.resolve().then(async () => {
      this.wanted = undefined;
      await this.commit();
      this.inFlight = undefined;
      if (this.wanted || this.failures > 0) this.request(false);
    });
  }

  private async commit(): Promise<void> {
    const commits = this.host.trackers().flatMap((tracker) => tracker.prepareCommit() ?? []);
    try {
      if (commits.length > 0) await this.host.commit(commits.map(({ position }) => position));
    } catch (error) {
      for (const { done } of commits) done(false);
      this.failures++;
      if (!isRebalance(error)) this.outage.report(explain(error));
      return;
    }
    for (const { done } of commits) done(true);
    this.failures = 0;
    this.outage.end();
    this.host.onCommitted();
  }
}
