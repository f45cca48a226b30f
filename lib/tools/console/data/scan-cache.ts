import type { DeadLetterFilter, Engine, StoredLetter } from '../../../engine';
import { PAGE_SIZE, type GroupsAnswer, type LettersAnswer, type LetterView } from '../protocol';
import { Refusal } from '../refusal.error';
import { GroupCollector, WINDOW_SIZE, WindowCollector, type Collector } from './collectors';
import { letterView } from './letter-view';
import type { LiveAnswer } from './live-answer.interface';
import { Scan } from './scan';
import type { StatusSource } from './status-source';

const MAX_RUNNING = 4;
const MAX_KEPT = 50;
const MAX_KEPT_BYTES = 32 * 2 ** 20;
const MAX_AGE_MS = 10 * 60_000;
/** A page that opens is given a finished scan for this many times as long as the scan took. */
const REUSE_FACTOR = 30;
const MIN_REUSE_MS = 2000;
/** Nor is it given one of a queue that has since grown to more than this many times its size. */
const MAX_GROWTH = 1.1;

export interface Query {
  readonly subscription: string;
  readonly filter: DeadLetterFilter;
}

interface PageOfGroup {
  readonly scanId: string;
  readonly group: string;
  readonly offset: number;
}

/** Reading dead letters is costly, so pages share each scan, and its result is kept for a while within a bound. */
export class ScanCache {
  /** The oldest first. */
  private readonly kept = new Map<string, Scan>();
  private readonly running = new Set<Scan>();

  constructor(
    private readonly engine: Engine,
    private readonly status: StatusSource,
  ) {}

  /** @param isFresh No finished scan will do. */
  groups(query: Query, isFresh: boolean, left: AbortSignal): LiveAnswer<GroupsAnswer> {
    const key = keyOf(query, 'groups');
    let scan = this.find<GroupCollector>(key);
    if (!scan || (scan.state === 'done' && (isFresh || !isRecent(scan) || this.isOutdated(scan)))) {
      scan = this.start(key, query, new GroupCollector(query.filter, this.viewOf));
    }
    scan.watch(left);
    const { id: scanId, startedAt, collector, ended } = scan;
    return {
      snapshot: () => ({
        scanId,
        startedAt: startedAt.toISOString(),
        ...progressOf(scan),
        ...collector.summary(),
      }),
      changed: () => ended,
    };
  }

  /**
   * A page of one group: from the scan that counted the groups if that kept it, and else from a scan of its own. The page
   * names that scan, which may be another instance's, so that it never gets dead letters older than its counts.
   */
  letters(
    query: Query,
    { scanId, group, offset }: PageOfGroup,
    left: AbortSignal,
  ): LiveAnswer<LettersAnswer> {
    const found = this.find<GroupCollector>(keyOf(query, 'groups'));
    const counting = found?.id === scanId ? found : undefined;
    counting?.watch(left);
    const start = offset - (offset % WINDOW_SIZE);
    let window: Scan<WindowCollector> | undefined;
    const snapshot = (): LettersAnswer => {
      if (counting && !window) {
        const { letters, isWhole } = counting.collector.page(group, offset);
        if (isWhole) return { letters, read: counting.read, isDone: true };
        if (counting.state !== 'done') return { letters, ...progressOf(counting) };
      }
      window ??= this.window({ ...query, filter: { ...query.filter, group } }, scanId, start, left);
      const letters = window.collector.letters.slice(offset - start, offset - start + PAGE_SIZE);
      // The page stays until the scan ends, so that the rest of the window is there for the next page.
      return { letters, ...progressOf(window) };
    };
    return { snapshot, changed: () => (window ?? counting)!.ended };
  }

  /** Drops what is known of a subscription. A scan that is running goes on for those who watch it. */
  forget(subscription: string): void {
    for (const [key, scan] of this.kept) if (scan.subscription === subscription) this.kept.delete(key);
  }

  async close(): Promise<void> {
    this.kept.clear();
    for (const scan of this.running) scan.cancel();
    await Promise.all([...this.running].map(({ ended }) => ended));
  }

  private readonly viewOf = (letter: StoredLetter): LetterView =>
    letterView(letter, this.engine.runtime.settings);

  /** Someone else has replayed or purged since. Or so many have come that the main cause may be another. */
  private isOutdated({ subscription, endedAt, read }: Scan): boolean {
    const now = this.status.deadLettersAfter(endedAt, subscription) ?? read;
    return now < read || now > read * MAX_GROWTH;
  }

  private window(query: Query, scanId: string, start: number, left: AbortSignal): Scan<WindowCollector> {
    const key = keyOf(query, `${scanId} ${start}`);
    const scan =
      this.find<WindowCollector>(key) ?? this.start(key, query, new WindowCollector(start, this.viewOf));
    scan.watch(left);
    return scan;
  }

  private find<T extends Collector>(key: string): Scan<T> | undefined {
    const scan = this.kept.get(key);
    return scan && scan.state !== 'failed' && !scan.isCancelled ? (scan as Scan<T>) : undefined;
  }

  private start<T extends Collector>(key: string, { subscription, filter }: Query, collector: T): Scan<T> {
    if (this.running.size >= MAX_RUNNING) {
      throw new Refusal(
        429,
        `The console is reading ${MAX_RUNNING} dead-letter queues already. Try again shortly.`,
      );
    }
    const scan = new Scan(this.engine, subscription, filter, collector);
    this.kept.delete(key);
    this.kept.set(key, scan);
    this.running.add(scan);
    void this.status
      .whileScanning(subscription, () => scan.ended)
      .then(() => {
        this.running.delete(scan);
        this.evict();
        // The timer must not hold the scan, which may be evicted long before.
        if (scan.state === 'done') setTimeout(this.evict, MAX_AGE_MS + 1000).unref();
      });
    return scan;
  }

  private readonly evict = (): void => {
    let [count, bytes] = [0, 0];
    for (const [key, scan] of [...this.kept].reverse()) {
      if (scan.state === 'running') continue;
      const isStale = scan.state === 'failed' || Date.now() - scan.endedAt > MAX_AGE_MS;
      if (isStale || ++count > MAX_KEPT || (bytes += scan.collector.bytes) > MAX_KEPT_BYTES)
        this.kept.delete(key);
    }
  };
}

function keyOf({ subscription, filter }: Query, part: string): string {
  return JSON.stringify([subscription, filter, part]);
}

function isRecent({ startedAt, endedAt }: Scan): boolean {
  return Date.now() - endedAt < Math.max(MIN_REUSE_MS, (endedAt - startedAt.getTime()) * REUSE_FACTOR);
}

function progressOf({ state, read, failure }: Scan): Pick<LettersAnswer, 'isDone' | 'read' | 'failure'> {
  return { isDone: state === 'done', read, failure };
}
