import type { EventPublisher } from '@nestjs/cqrs';
import { cqrs } from './cqrs-package';

interface Committing {
  commit(...args: unknown[]): unknown;
  getUncommittedEvents(): object;
}

/**
 * Publishes in flight, keyed by the list that an aggregate passes to `publishAll` and `getUncommittedEvents` returns.
 */
const sending = new WeakMap<object, Promise<unknown>>();
const wrappers = new WeakSet<object>();

export function noteSending(events: object, sent: Promise<unknown>): void {
  sending.set(events, sent);
}

/**
 * @nestjs/cqrs drops the result of `publishAll`, so `await aggregate.commit()` would hide a failed publish. With this,
 * a commit that sent events to the broker returns their promise; any other returns what it did before.
 */
export function makeCommitsAwaitable(publisher: EventPublisher): void {
  wrapCommit(cqrs!.AggregateRoot.prototype);
  // Aggregates made with a mixin do not extend AggregateRoot.
  const mergeObject = publisher.mergeObjectContext.bind(publisher);
  const mergeClass = publisher.mergeClassContext.bind(publisher);
  publisher.mergeObjectContext = (object, context) => wrapCommit(mergeObject(object, context));
  publisher.mergeClassContext = (type, context) => {
    const merged = mergeClass(type, context);
    wrapCommit(merged.prototype as Committing);
    return merged;
  };
}

function wrapCommit<T extends Committing>(target: T): T {
  const original = target.commit;
  if (typeof original !== 'function' || wrappers.has(original)) return target;
  function commit(this: Committing, ...args: unknown[]): unknown {
    const events = this.getUncommittedEvents();
    sending.delete(events);
    return original.apply(this, args) ?? sending.get(events);
  }
  wrappers.add(commit);
  return Object.defineProperty(target, 'commit', { value: commit, writable: true, configurable: true });
}
