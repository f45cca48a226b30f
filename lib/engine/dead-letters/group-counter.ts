import type { DeadLetter, DeadLetterFilter, DeadLetterGroup } from './dead-letters.interface';
import type { StoredLetter } from './stored-letter';

/** Bounds the memory when every error differs. The dead letters of further groups are only counted. */
export const MAX_TRACKED_GROUPS = 2000;

interface Tally {
  readonly kind: string;
  readonly example: Omit<DeadLetter, 'body'>;
  count: number;
  /** How many of its dead letters have a time. */
  timed: number;
  first: number;
  last: number;
}

/** Counts the dead letters of one scan by group. */
export class GroupCounter {
  private readonly tallies = new Map<string, Tally>();
  private untracked: Tally | undefined;

  add(letter: StoredLetter): void {
    let tally = this.tallies.get(letter.group);
    if (!tally && this.tallies.size < MAX_TRACKED_GROUPS)
      this.tallies.set(letter.group, (tally = newTally(letter)));
    tally ??= this.untracked ??= newTally(letter);
    const { time } = letter;
    tally.count++;
    if (Number.isNaN(time)) return;
    tally.timed++;
    tally.first = Math.min(tally.first, time);
    tally.last = Math.max(tally.last, time);
  }

  /** `scanned` is the filter of the scan, which each group's own filter narrows. */
  largest(maxGroups: number, scanned: DeadLetterFilter): DeadLetterGroup[] {
    const named = new Map([...this.tallies].sort(([, a], [, b]) => b.count - a.count).slice(0, maxGroups));
    const groups = [...named].map(([id, tally]) => toGroup(id, tally, { ...scanned, group: id }));

    const others = [...this.tallies].flatMap(([id, tally]) => (named.has(id) ? [] : tally));
    if (this.untracked) others.push(this.untracked);
    if (others.length === 0) return groups;
    const exceptGroups = [...(scanned.exceptGroups ?? []), ...named.keys()];
    const rest = toGroup('rest', others.reduce(merge), { ...scanned, exceptGroups });
    return [...groups, { ...rest, topic: undefined, reason: undefined, kind: 'Other errors' }];
  }
}

function newTally(letter: StoredLetter): Tally {
  return {
    kind: letter.kind,
    example: letter.withoutBody(),
    count: 0,
    timed: 0,
    first: Infinity,
    last: -Infinity,
  };
}

function merge(a: Tally, b: Tally): Tally {
  return {
    ...a,
    count: a.count + b.count,
    timed: a.timed + b.timed,
    first: Math.min(a.first, b.first),
    last: Math.max(a.last, b.last),
  };
}

function toGroup(id: string, tally: Tally, filter: DeadLetterFilter): DeadLetterGroup {
  const { kind, count, timed, example } = tally;
  const iso = (time: number): string | undefined => (timed === 0 ? undefined : new Date(time).toISOString());
  const [firstFailedAt, lastFailedAt] = [iso(tally.first), iso(tally.last)];
  // `until` keeps out what fails after the count, but would also keep out a dead letter without a time.
  const counted = timed === count ? { ...filter, until: lastFailedAt } : filter;
  const { topic, reason } = example;
  return { id, topic, reason, kind, count, firstFailedAt, lastFailedAt, example, filter: counted };
}
