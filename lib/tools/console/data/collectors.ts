import { GroupCounter, type DeadLetterFilter, type StoredLetter } from '../../../engine';
import { PAGE_SIZE, type GroupsAnswer, type LetterView } from '../protocol';
import { groupView } from './letter-view';

const MAX_GROUPS = 50;
const LETTERS_PER_GROUP = 4 * PAGE_SIZE;
const MAX_SAMPLED_GROUPS = 200;
const MAX_SAMPLE_BYTES = 8 * 2 ** 20;
export const WINDOW_SIZE = 8 * PAGE_SIZE;

type ViewOf = (letter: StoredLetter) => LetterView;

/** What one scan keeps of the dead letters that match its filter. */
export interface Collector {
  /** About how much memory it holds. */
  readonly bytes: number;
  /** Returns false once it needs no more. */
  add(letter: StoredLetter): boolean;
  finish?(): void;
}

const sizeOf = (view: object): number => Buffer.byteLength(JSON.stringify(view));

/** Counts every group, and keeps the oldest dead letters of each, so that opening a group needs no second scan. */
export class GroupCollector implements Collector {
  bytes = 0;
  private counter: GroupCounter | undefined = new GroupCounter();
  private finished: Pick<GroupsAnswer, 'groups' | 'all'> | undefined;
  private readonly samples = new Map<string, { letters: LetterView[]; count: number }>();

  constructor(
    private readonly filter: DeadLetterFilter,
    private readonly viewOf: ViewOf,
  ) {}

  add(letter: StoredLetter): boolean {
    this.counter!.add(letter);
    let sample = this.samples.get(letter.group);
    if (!sample && this.samples.size < MAX_SAMPLED_GROUPS)
      this.samples.set(letter.group, (sample = { letters: [], count: 0 }));
    // A sample has no gaps: once a dead letter is left out, so are all that follow it.
    if (sample && sample.count++ === sample.letters.length && this.hasRoom(sample.letters.length)) {
      const view = this.viewOf(letter);
      sample.letters.push(view);
      this.bytes += sizeOf(view);
    }
    return this.filter.fingerprint === undefined;
  }

  finish(): void {
    this.finished = this.summary();
    this.bytes += sizeOf(this.finished);
    this.counter = undefined;
  }

  summary(): Pick<GroupsAnswer, 'groups' | 'all'> {
    if (this.finished) return this.finished;
    const groups = this.counter!.largest(MAX_GROUPS, this.filter);
    const count = groups.reduce((sum, group) => sum + group.count, 0);
    // As in a group's own filter, `until` keeps out what fails after the count.
    const ends = groups.map(({ filter }) => Date.parse(String(filter.until)));
    const until = Math.max(...ends);
    const filter = Number.isFinite(until)
      ? { ...this.filter, until: new Date(until).toISOString() }
      : this.filter;
    return { groups: groups.map(groupView), all: { count, filter } };
  }

  /** `isWhole` is false if the page may have further dead letters, which were not kept or are not read yet. */
  page(group: string, offset: number): { letters: LetterView[]; isWhole: boolean } {
    const sample = this.samples.get(group);
    const letters = sample?.letters.slice(offset, offset + PAGE_SIZE) ?? [];
    const hasAll = sample ? sample.count === sample.letters.length : this.samples.size < MAX_SAMPLED_GROUPS;
    return { letters, isWhole: letters.length === PAGE_SIZE || (hasAll && this.finished !== undefined) };
  }

  /** Half of the room is kept for first pages, so that one group of large payloads does not take it all. */
  private hasRoom(kept: number): boolean {
    return kept < LETTERS_PER_GROUP && this.bytes < MAX_SAMPLE_BYTES / (kept < PAGE_SIZE ? 1 : 2);
  }
}

/** Keeps a run of dead letters from `start` on, for the pages that lie beyond a group's sample. */
export class WindowCollector implements Collector {
  bytes = 0;
  readonly letters: LetterView[] = [];
  private seen = 0;

  constructor(
    private readonly start: number,
    private readonly viewOf: ViewOf,
  ) {}

  add(letter: StoredLetter): boolean {
    if (this.seen++ < this.start) return true;
    const view = this.viewOf(letter);
    this.bytes += sizeOf(view);
    return this.letters.push(view) < WINDOW_SIZE;
  }
}
