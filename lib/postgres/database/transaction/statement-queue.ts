import { AsyncLocalStorage } from 'node:async_hooks';
import { getOrCreate, hasMethods } from '../../../util';
import type { EntryPoint, SharedConnection } from '../adapters/client-adapter.interface';
import { interceptCalls } from './intercept-calls';

const queues = new WeakMap<object, StatementQueue>();
/** The turn that the calling code is part of, such as an ORM's hook that runs for one of its statements. */
const callingTurn = new AsyncLocalStorage<object>();
/** How long one turn can hold up an opaque client. It may be waiting for a lock that a later turn would release. */
const OPAQUE_TURN_MS = 2000;

/**
 * Gives one connection to one user at a time, in the order of the calls. While it has work, the caller's own statements
 * join the queue too. So a COMMIT, a ROLLBACK or a SAVEPOINT cannot overtake a write that nobody awaits, and the
 * driver is never given two statements at once. An idle queue leaves no trace on the caller's objects.
 *
 * An opaque client may stand for many connections, which must not wait for each other's locks. There, the caller's
 * statements start in their turn but do not hold it, and any other turn holds the queue for a limited time.
 */
export class StatementQueue {
  private size = 0;
  private last: Promise<unknown> = Promise.resolve();
  private turn: object | undefined;
  private isSending = false;
  private readonly intercepted: { readonly entryPoint: EntryPoint; stop(): void }[] = [];

  private constructor(private readonly isOpaque: boolean) {}

  static of({ key, isOpaque = false }: SharedConnection): StatementQueue {
    return getOrCreate(queues, key, () => new StatementQueue(isOpaque));
  }

  /** Starts `work` before it returns, if the queue is empty. `work` must pass each of its statements to `send`. */
  inTurn<T>({ entryPoints }: SharedConnection, work: () => Promise<T>): Promise<T> {
    if (this.isCalledInTurn()) return work();
    for (const entryPoint of entryPoints) this.intercept(entryPoint);
    return this.add(work);
  }

  /** Lets a statement of the current turn through the entry points. */
  send<T>(statement: () => T | PromiseLike<T>, isSynchronous = false): T | PromiseLike<T> {
    // Awaited inside the async context, because a lazy query runs only when it is awaited.
    if (!isSynchronous) return callingTurn.run(this.turn!, async () => await statement());
    this.isSending = true;
    try {
      return statement();
    } finally {
      this.isSending = false;
    }
  }

  private isCalledInTurn(): boolean {
    return this.isSending || (this.turn !== undefined && callingTurn.getStore() === this.turn);
  }

  private add<T>(work: () => Promise<T>): Promise<T> {
    const turn = {};
    let timer: NodeJS.Timeout | undefined;
    let giveWay: (() => void) | undefined;
    const overdue = this.isOpaque ? new Promise<void>((resolve) => (giveWay = resolve)) : undefined;
    const start = (): Promise<T> => {
      this.turn = turn;
      if (giveWay) timer = setTimeout(giveWay, OPAQUE_TURN_MS).unref();
      return work();
    };
    const end = (): void => {
      clearTimeout(timer);
      if (this.turn === turn) this.turn = undefined;
      if (--this.size === 0) for (const { stop } of this.intercepted.splice(0).reverse()) stop();
    };
    const result = this.size++ === 0 ? start() : this.last.then(start);
    const ended = result.then(end, end);
    this.last = overdue ? Promise.race([ended, overdue]) : ended;
    // A promise of its own, so that a failure which the caller ignores is still reported as unhandled.
    return result.then();
  }

  private intercept(entryPoint: EntryPoint): void {
    const { target, method, isPgQuery, releasesConnection, concerns } = entryPoint;
    if (this.intercepted.some(({ entryPoint: other }) => other.target === target && other.method === method))
      return;
    const stop = interceptCalls(target, method, {
      takes: (args) => !this.isCalledInTurn() && (concerns?.(args) ?? true),
      call: (args, proceed) => {
        if (isPgQuery) return this.addPgQuery(args, proceed);
        return this.addCall(() => proceed(args), releasesConnection);
      },
    });
    this.intercepted.push({ entryPoint, stop });
  }

  private addCall(call: () => unknown, onlyStarts = this.isOpaque): Promise<unknown> {
    if (!onlyStarts) return this.add(async () => this.send(call));
    return this.add(async () => ({ result: call() })).then(({ result }) => result);
  }

  /** Returns what pg's `query` would: the cursor that it was given, nothing for a callback, or else a promise. */
  private addPgQuery(args: unknown[], proceed: (args: unknown[]) => unknown): unknown {
    if (hasMethods(args[0], 'submit')) {
      void this.addCall(() => void proceed(args));
      return args[0];
    }
    const callback = args.at(-1);
    if (typeof callback !== 'function') return this.addCall(() => proceed(args));
    const answer = () =>
      new Promise((resolve) => proceed([...args.slice(0, -1), (...all: unknown[]) => resolve(all)]));
    this.addCall(answer).then(
      (all) => void callback(...(all as unknown[])),
      (error: unknown) => void callback(error),
    );
    return undefined;
  }
}
