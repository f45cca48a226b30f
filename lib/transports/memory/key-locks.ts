import type { Message } from '../../engine/transport';
import { Queue } from '../kit';

interface KeyLock<T> {
  /** The queued message that holds the key, or the message of its waiting retry. */
  holder: T | Message;
  readonly waiting: Queue<T>;
}

/** The keys that an ordered subscription is working on, and the messages that wait for each. */
export class KeyLocks<T extends { readonly message: Message }> {
  /** How many messages wait for their key. */
  waiting = 0;
  private readonly locks = new Map<string, KeyLock<T>>();

  /** Returns false, and keeps the message, if another holds its key. Only an ordered consumer locks a free key. */
  admit(queued: T, isOrdered: boolean): boolean {
    const { key } = queued.message;
    if (key === undefined || (!isOrdered && this.locks.size === 0)) return true;
    const lock = this.locks.get(key);
    if (!lock) {
      if (isOrdered) this.locks.set(key, { holder: queued, waiting: new Queue() });
    } else if (lock.holder === queued || lock.holder === queued.message) lock.holder = queued;
    else {
      lock.waiting.push(queued);
      this.waiting++;
      return false;
    }
    return true;
  }

  passToRetry(queued: T, retry: Message): void {
    const lock = this.heldBy(queued);
    if (lock) lock.holder = retry;
  }

  /** Frees the key that `queued` holds, if any. Returns the message that holds it next. */
  unlock(queued: T): T | undefined {
    const lock = this.heldBy(queued);
    if (!lock) return undefined;
    const next = lock.waiting.shift();
    if (!next) return void this.locks.delete(queued.message.key!);
    this.waiting--;
    return (lock.holder = next);
  }

  clear(): void {
    this.locks.clear();
    this.waiting = 0;
  }

  private heldBy(queued: T): KeyLock<T> | undefined {
    const lock = this.locks.size > 0 ? this.locks.get(queued.message.key!) : undefined;
    return lock?.holder === queued ? lock : undefined;
  }
}
