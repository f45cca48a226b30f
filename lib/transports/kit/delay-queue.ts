import { MAX_MILLISECONDS } from '../../util';

/** Holds each item for its own delay, and then passes it to `onDue`. */
export class DelayQueue<T> {
  private readonly waiting = new Map<NodeJS.Timeout, T>();
  private keepsProcessAlive = true;

  constructor(private readonly onDue: (item: T) => void) {}

  get size(): number {
    return this.waiting.size;
  }

  /** A delay above `MAX_MILLISECONDS` is cut to that. */
  add(item: T, ms: number): void {
    const due = (): void => {
      this.waiting.delete(timer);
      this.onDue(item);
    };
    const timer = setTimeout(due, Math.min(ms, MAX_MILLISECONDS));
    if (!this.keepsProcessAlive) timer.unref();
    this.waiting.set(timer, item);
  }

  items(): T[] {
    return [...this.waiting.values()];
  }

  /** Cancels every timer, and returns the items that were waiting. */
  takeAll(): T[] {
    const items = this.items();
    for (const timer of this.waiting.keys()) clearTimeout(timer);
    this.waiting.clear();
    return items;
  }

  keepProcessAlive(keep: boolean): void {
    this.keepsProcessAlive = keep;
    for (const timer of this.waiting.keys()) timer[keep ? 'ref' : 'unref']();
  }
}
