import type { Query } from './database/database.interface';
import type { TransactionState } from './tables/inbox-store';

/** The transaction in which an inbox has recorded an event. */
export interface InboxTransaction {
  readonly id: string;
  /** The object that `work` is given. */
  readonly tx: unknown;
  readonly query: Query;
  /** Asks PostgreSQL, through the given client, what became of it. */
  stateThrough(query: Query): Promise<TransactionState>;
  /** Waits for its end, and tells whether it committed. Rejects when that cannot be learned. */
  committed(): Promise<boolean>;
}

/** One run of an inbox's `work`, as what is published inside it sees it. It goes from running to finished or failed. */
export class UnitOfWork {
  state: 'running' | 'finished' | 'failed' = 'running';
  private readonly publishes: Promise<unknown>[] = [];

  constructor(readonly transaction: InboxTransaction) {}

  include(publish: Promise<unknown>): void {
    this.publishes.push(publish.catch(() => undefined));
  }

  /** Waits for the publishes that the handler did not await, as CQRS code seldom does. Later ones are late. */
  async finish(): Promise<void> {
    while (this.publishes.length > 0) await Promise.all(this.publishes.splice(0));
    if (this.state === 'running') this.state = 'finished';
  }

  /** Waits for the transaction's end. Work that has failed counts as rolled back, even if the caller commits. */
  async committed(): Promise<boolean> {
    const hasFailed = () => this.state === 'failed';
    return !hasFailed() && (await this.transaction.committed()) && !hasFailed();
  }

  /** Also after `finish`, since the commit is still to come then. */
  fail(): void {
    this.state = 'failed';
  }
}
