import { Queue } from '../../util';

interface KeyLock<T> {
  holder: T;
  readonly waiting: Queue<T>;
}

/** The keys that an ordered subscription is working on. One item holds each key, and the others wait for it in order. */
export class KeyLocks<T> {
  /** How many items wait for their key. */
  waiting = 0;
  private readonly locks = new Map<string, KeyLock<T>>();

  /** An item without a key never waits. */
  constructor(private readonly keyOf: (item: T) => string | undefined) {}

  holderOf(item: T): T | undefined {
    return this.lockOf(item)?.holder;
  }

  /** Returns true if the item holds its key now, or has none. Otherwise the item waits, until `unlock` returns it. */
  lock(item: T): boolean {
    const key = this.keyOf(item);
    if (key === undefined) return true;
    const lock = this.locks.get(key);
    if (!lock) this.locks.set(key, { holder: item, waiting: new Queue() });
    if (!lock || lock.holder === item) return true;
    lock.waiting.push(item);
    this.waiting++;
    return false;
  }

  /** Gives the key that `item` holds, if any, to its retry. */
  pass(item: T, retry: T): void {
    const lock = this.lockOf(item);
    if (lock?.holder === item) lock.holder = retry;
  }

  /** Frees the key that `item` holds, if any. Returns the item that holds it next. */
  unlock(item: T): T | undefined {
    const lock = this.lockOf(item);
    if (lock?.holder !== item) return undefined;
    const next = lock.waiting.shift();
    if (!next) return void this.locks.delete(this.keyOf(item)!);
    this.waiting--;
    return (lock.holder = next);
  }

  clear(): void {
    this.locks.clear();
    this.waiting = 0;
  }

  private lockOf(item: T): KeyLock<T> | undefined {
    return this.locks.size === 0 ? undefined : this.locks.get(this.keyOf(item)!);
  }
}
