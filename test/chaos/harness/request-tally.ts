import type { Entry } from './ledger';

/** What the ledgers say about requests, by their numbers. */
export class RequestTally {
  readonly called = new Set<number>();
  /** How often a handler ran. */
  readonly served = new Map<number, number>();
  readonly answered = new Map<number, unknown>();
  readonly failed = new Map<number, string>();

  enter(entry: Entry): void {
    if (entry.kind === 'called') this.called.add(entry.n);
    if (entry.kind === 'served') this.served.set(entry.n, (this.served.get(entry.n) ?? 0) + 1);
    if (entry.kind === 'answered') this.answered.set(entry.n, entry.result);
    if (entry.kind === 'call-failed') this.failed.set(entry.n, entry.error);
  }
}
