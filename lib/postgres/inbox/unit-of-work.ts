import type { Query } from '../database/database.interface';
import type { TransactionState } from './inbox-store';

/** The transaction in which an inbox has recorded an event. */
export interface InboxTransaction {
  readonly id: string;
  /** The object that `work` is given. */
  readonly tx: unknown;
  /** What the module's option `transaction` gave when the work began. */
  readonly ambient: unknown;
  readonly query: Query;
  /** Asks PostgreSQL for the state of this transaction, using the given client. */
  readState(query: Query): Promise<TransactionState>;
  /** Waits for its end, and tells whether it committed. Rejects when that cannot be learned. */
  committed(): Promise<boolean>;
}

/** One run of an inbox's `work`, with the publishes made inside it. It goes from running to finished or failed. */
export class UnitOfWork {
  state: 'running' | 'finished' | 'failed' = 'running';
  private readonly publishes: Promise<unknown>[] = [];

  constructor(readonly transaction: InboxTransaction) {}

  include(publish: Promise<unknown>): void {
    this.publishes.push(publish.catch(() => undefined));
  }

  /** Waits for the publishes that the handler did not await, as is usual in CQRS code. No later one joins the unit. */
  async finish(): Promise<void> {
    while (this.publishes.length > 0) await Promise.all(this.publishes.splice(0));
    if (this.state === 'running') this.state = 'finished';
  }

  /** Waits for the transaction's end. Work that has failed counts as rolled back, even if the caller commits. */
  async committed(): Promise<boolean> {
    const hasFailed = () => this.state === 'failed';
    return !hasFailed() && (await this.transaction.committed()) && !hasFailed();
  }

  /** May follow `finish`, because the commit can still fail. */
  fail(): void {
    this.state = 'failed';
  }
}
