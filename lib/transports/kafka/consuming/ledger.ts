import type { Position, TopicPartition } from '../client.interface';
import { decodeProgress, encodeProgress, type Mark, type Run, SETTLED } from './progress';

/** First deliveries are announced this many offsets ahead, so that they need not each wait for a commit. */
const LEASE = 500;

/** A record that has been fetched and is not settled. */
export interface Line {
  readonly offset: number;
  interruptions: number;
  /** `claimed`: its delivery waits for the commit that announces it. `announced`: that commit is confirmed. */
  state: 'held' | 'claimed' | 'announced';
}

/**
 * Which records of a partition are settled, and how often the others were delivered. A delivery is announced in a
 * commit before it is made, so the count survives a process that the handler kills.
 */
export class Ledger {
  /** The offset to fetch next. */
  next: number;
  private dirty = false;
  /** In order of offset. The gaps are settled. */
  private readonly lines = new Set<Line>();
  /** What earlier owners committed about the records from `next` on. */
  private readonly inherited: Run[];
  private leaseEnd = 0;
  private confirmedLeaseEnd = 0;
  private isHandingOver = false;
  /** Each commit that the broker may be holding as our last. */
  private commits: string[];

  constructor(
    private readonly place: TopicPartition,
    offset: number,
    metadata: string | null,
  ) {
    this.next = offset;
    this.inherited = decodeProgress(offset, metadata);
    this.commits = [fingerprint({ offset: String(offset), metadata })];
  }

  /** Whether nobody else has worked on the partition since. */
  wrote(position: Position): boolean {
    return this.commits.includes(fingerprint(position));
  }

  /** Undefined for a record that an earlier owner has settled. */
  add(offset: number): Line | undefined {
    while (this.inherited[0] && this.inherited[0].end <= offset) this.inherited.shift();
    const mark = this.inherited[0]?.mark ?? 0;
    this.next = offset + 1;
    if (mark === SETTLED) return undefined;
    const line: Line = { offset, interruptions: mark, state: 'held' };
    this.lines.add(line);
    return line;
  }

  /** True if a commit should follow at once. */
  claim(line: Line): boolean {
    // Only a first delivery is announced in bulk, so a crash adds at most 1 to a record that was never delivered.
    const isFirst = line.interruptions === 0;
    line.state = isFirst && line.offset < this.confirmedLeaseEnd ? 'announced' : 'claimed';
    const renews = isFirst && line.offset + LEASE / 2 > this.leaseEnd;
    if (renews) this.leaseEnd = line.offset + LEASE;
    const isUrgent = renews || line.state === 'claimed';
    this.dirty ||= isUrgent;
    return isUrgent;
  }

  putBack(line: Line, isInterruption: boolean): void {
    line.state = 'held';
    if (isInterruption) line.interruptions++;
    this.dirty = true;
  }

  settle(line: Line): void {
    this.lines.delete(line);
    this.dirty = true;
  }

  /** Takes back the announcement of deliveries that have not begun. */
  endLease(): void {
    this.dirty ||= this.leaseEnd > 0;
    this.leaseEnd = this.confirmedLeaseEnd = 0;
  }

  /**
   * While the group rebalances, commits leave out the deliveries that are under way. If the partition moves, it was the
   * rebalance that ended them, and its next owner must not take them for a crash.
   */
  setHandingOver(isHandingOver: boolean): void {
    if (isHandingOver === this.isHandingOver) return;
    this.isHandingOver = isHandingOver;
    this.dirty ||= [...this.lines].some(({ state }) => state !== 'held');
  }

  /** What there is to commit, if anything. `done` must be told how that ended. */
  prepareCommit(): { position: Position; done(confirmed: boolean): void } | undefined {
    if (!this.dirty) return undefined;
    this.dirty = false;
    const { leaseEnd } = this;
    const claimed = [...this.lines]
      .filter(({ state }) => state === 'claimed')
      .map((line) => ({ line, interruptions: line.interruptions }));
    const position = this.position();
    this.commits = [...this.commits.slice(0, 1), ...this.commits.slice(1).slice(-8), fingerprint(position)];
    const done = (confirmed: boolean): void => {
      if (!confirmed) return void (this.dirty = true);
      this.commits = [fingerprint(position)];
      this.confirmedLeaseEnd = Math.min(leaseEnd, this.leaseEnd);
      for (const { line, interruptions } of claimed)
        if (line.state === 'claimed' && line.interruptions === interruptions) line.state = 'announced';
    };
    return { position, done };
  }

  private position(): Position {
    const start = this.lines.values().next().value?.offset ?? this.next;
    const runs: Run[] = [];
    const extend = (end: number, mark: Mark): void => {
      const from = runs.at(-1)?.end ?? start;
      if (end <= from) return;
      if (mark === 0 && from < this.leaseEnd) runs.push({ end: Math.min(end, this.leaseEnd), mark: 1 });
      if (mark !== 0 || end > this.leaseEnd) runs.push({ end, mark });
    };
    for (const { offset, interruptions, state } of this.lines) {
      extend(offset, SETTLED);
      extend(offset + 1, state === 'held' || this.isHandingOver ? interruptions : interruptions + 1);
    }
    extend(this.next, SETTLED);
    for (const { end, mark } of this.inherited) extend(end, mark);
    extend(this.leaseEnd, 0);
    const { offset, metadata } = encodeProgress(start, runs);
    return { ...this.place, offset: String(offset), metadata };
  }
}

function fingerprint({ offset, metadata }: Pick<Position, 'offset' | 'metadata'>): string {
  return `${offset} ${metadata ?? ''}`;
}
