import type { Position, TopicPartition } from '../client.interface';
import { decodeMetadata, encodeMetadata, type Mark, type Run, SETTLED } from './commit-metadata';

/** One commit announces the first deliveries of this many offsets ahead, so that they do not each wait for a commit. */
const LOOKAHEAD = 500;

/** A record that has been fetched and is not settled. */
export interface TrackedOffset {
  readonly offset: number;
  redeliveries: number;
  /** `held`: it is buffered. `claimed`: it waits for the commit that announces its delivery. `announced`: it may be delivered. */
  state: 'held' | 'claimed' | 'announced';
}

/**
 * Tracks which records of a partition are settled, and how often the others were delivered. Kafka has no redelivery
 * count, so a commit's metadata announces each delivery before it is made. The count then survives a crash.
 */
export class OffsetTracker {
  /** The offset to fetch next. */
  next: number;
  private dirty = false;
  /** In order of offset. An offset below `next` that is missing here is settled. */
  private readonly unsettled = new Set<TrackedOffset>();
  /** What the partition's earlier owners committed about the records from `next` on. */
  private readonly inherited: Run[];
  private lookaheadEnd = 0;
  private confirmedLookaheadEnd = 0;
  private isRebalancing = false;
  /** The commits of which any may be the broker's current one: the last confirmed, and those sent since. */
  private commits: string[];

  constructor(
    private readonly place: TopicPartition,
    offset: number,
    metadata: string | null,
  ) {
    this.next = offset;
    this.inherited = decodeMetadata(offset, metadata);
    this.commits = [fingerprint({ offset: String(offset), metadata })];
  }

  /** Whether this tracker committed `position`, which means that nobody else has worked on the partition since. */
  wrote(position: Position): boolean {
    return this.commits.includes(fingerprint(position));
  }

  /** Tracks a fetched record. Returns undefined for one that an earlier owner has settled. */
  add(offset: number): TrackedOffset | undefined {
    while (this.inherited[0] && this.inherited[0].end <= offset) this.inherited.shift();
    const mark = this.inherited[0]?.mark ?? 0;
    this.next = offset + 1;
    if (mark === SETTLED) return undefined;
    const tracked: TrackedOffset = { offset, redeliveries: mark, state: 'held' };
    this.unsettled.add(tracked);
    return tracked;
  }

  /** Prepares a record for delivery. Returns true if a commit should follow at once. */
  claim(tracked: TrackedOffset): boolean {
    // Only a first delivery is announced in bulk, so a crash adds at most 1 to a record that was never delivered.
    const isFirst = tracked.redeliveries === 0;
    tracked.state = isFirst && tracked.offset < this.confirmedLookaheadEnd ? 'announced' : 'claimed';
    const renews = isFirst && tracked.offset + LOOKAHEAD / 2 > this.lookaheadEnd;
    if (renews) this.lookaheadEnd = tracked.offset + LOOKAHEAD;
    const isUrgent = renews || tracked.state === 'claimed';
    this.dirty ||= isUrgent;
    return isUrgent;
  }

  requeue(tracked: TrackedOffset, isCounted: boolean): void {
    tracked.state = 'held';
    if (isCounted) tracked.redeliveries++;
    this.dirty = true;
  }

  settle(tracked: TrackedOffset): void {
    this.unsettled.delete(tracked);
    this.dirty = true;
  }

  /** Withdraws the announcement of deliveries that have not begun, so that the next owner does not count them. */
  cancelLookahead(): void {
    this.dirty ||= this.lookaheadEnd > 0;
    this.lookaheadEnd = this.confirmedLookaheadEnd = 0;
  }

  /**
   * While the group rebalances, commits do not count the deliveries in flight. If the partition moves, the rebalance is
   * what ended them, and the next owner must not mistake that for a crash.
   */
  setRebalancing(isRebalancing: boolean): void {
    if (isRebalancing === this.isRebalancing) return;
    this.isRebalancing = isRebalancing;
    this.dirty ||= [...this.unsettled].some(({ state }) => state !== 'held');
  }

  /** Returns the position to commit, if anything has changed. The caller must report the outcome to `done`. */
  prepareCommit(): { position: Position; done(confirmed: boolean): void } | undefined {
    if (!this.dirty) return undefined;
    this.dirty = false;
    const { lookaheadEnd } = this;
    const claimed = [...this.unsettled]
      .filter(({ state }) => state === 'claimed')
      .map((tracked) => ({ tracked, redeliveries: tracked.redeliveries }));
    const position = this.position();
    this.commits = [...this.commits.slice(0, 1), ...this.commits.slice(1).slice(-8), fingerprint(position)];
    const done = (confirmed: boolean): void => {
      if (!confirmed) return void (this.dirty = true);
      this.commits = [fingerprint(position)];
      this.confirmedLookaheadEnd = Math.min(lookaheadEnd, this.lookaheadEnd);
      for (const { tracked, redeliveries } of claimed)
        if (tracked.state === 'claimed' && tracked.redeliveries === redeliveries) tracked.state = 'announced';
    };
    return { position, done };
  }

  private position(): Position {
    const start = this.unsettled.values().next().value?.offset ?? this.next;
    const runs: Run[] = [];
    const extend = (end: number, mark: Mark): void => {
      const from = runs.at(-1)?.end ?? start;
      if (end <= from) return;
      if (mark === 0 && from < this.lookaheadEnd)
        runs.push({ end: Math.min(end, this.lookaheadEnd), mark: 1 });
      if (mark !== 0 || end > this.lookaheadEnd) runs.push({ end, mark });
    };
    for (const { offset, redeliveries, state } of this.unsettled) {
      extend(offset, SETTLED);
      extend(offset + 1, state === 'held' || this.isRebalancing ? redeliveries : redeliveries + 1);
    }
    extend(this.next, SETTLED);
    for (const { end, mark } of this.inherited) extend(end, mark);
    extend(this.lookaheadEnd, 0);
    const { offset, metadata } = encodeMetadata(start, runs);
    return { ...this.place, offset: String(offset), metadata };
  }
}

function fingerprint({ offset, metadata }: Pick<Position, 'offset' | 'metadata'>): string {
  return `${offset} ${metadata ?? ''}`;
}
