import {
  mandatoryInTransaction,
  PublishError,
  type Enlistment,
  type OutgoingMessage,
  type PublishContext,
  type TransactionalWrite,
} from '../../engine';
import type { Query } from '../database/database.interface';
import { describeFailure } from '../database/describe-failure';
import { CallerTransaction, whyNotOpen } from '../database/transaction/caller-transaction';
import type { EventStore } from './event-store.interface';
import type { TableSetup } from '../tables/table-setup';
import type { UnitOfWork } from '../inbox/unit-of-work';

type Next = () => Promise<void>;

/**
 * Writes each publish in its transaction. `unit` is the inbox's work in which the publish began, even if that work has
 * ended since. No write awaits anything before it takes its turn, so it comes before a later COMMIT or ROLLBACK.
 */
export class EventWriter {
  constructor(
    private readonly store: EventStore,
    private readonly setup: TableSetup,
  ) {}

  /** For a publish that has a transaction of its own, or an ambient one. */
  enlist(enlistment: Enlistment, unit: UnitOfWork | undefined): TransactionalWrite | undefined {
    const { topic, transaction: tx, isAmbient, refuse } = enlistment;
    if (unit && isAmbient && yieldsTo(unit, enlistment)) return undefined;
    const transaction = new CallerTransaction(tx, refuse);
    if (tx !== unit?.transaction.tx) return (message) => this.write(transaction, topic, message);
    if (unit.state === 'running') return (message) => this.join(unit, topic, message);
    return (message) => this.writeLate(transaction, unit, topic, message);
  }

  /** The plugin's hook. A publish without a transaction joins the inbox's work, unless it has opted out. */
  intercept(context: PublishContext, next: Next, unit: UnitOfWork | undefined): Promise<void> {
    const { topic, options, write } = context;
    if (write) context.divert = write;
    if (!unit || options.transaction === false) return next();
    if (unit.state !== 'running') return write ? next() : this.sendLate(unit, topic, next);
    context.divert =
      write ??
      (async (message) => {
        if (options.mandatory) throw mandatoryInTransaction(topic);
        await this.join(unit, topic, message);
      });
    const stored = next();
    unit.include(stored);
    return stored;
  }

  private write(transaction: CallerTransaction, topic: string, message: OutgoingMessage): Promise<void> {
    const prepare = this.setup.isReady ? undefined : (query: Query) => this.setup.readyIn(query);
    return this.store.write(transaction, topic, message, prepare);
  }

  /** Writes in the inbox's transaction, unless that failed, and its client was reused, while a slow plugin ran. */
  private async join(unit: UnitOfWork, topic: string, message: OutgoingMessage): Promise<void> {
    const { id, query } = unit.transaction;
    if (!this.setup.isReady) await this.setup.readyIn(query);
    if (unit.state === 'failed' || !(await this.store.insertIn(id, query, topic, message)))
      throw transactionFailed(topic);
  }

  /**
   * For a publish in the inbox's `tx` after its work has ended. The caller may have begun a new transaction on that
   * client, so the client is asked what became of the inbox's transaction.
   */
  private async writeLate(
    transaction: CallerTransaction,
    unit: UnitOfWork,
    topic: string,
    message: OutgoingMessage,
  ): Promise<void> {
    await this.store.write(transaction, topic, message, async (query) => {
      await this.setup.readyIn(query);
      const state = await unit.transaction.readState(query);
      const isUsable = state === 'committed' || (state === 'current' && unit.state !== 'failed');
      if (!isUsable) throw transactionFailed(topic);
    });
  }

  /**
   * A publish that comes after the inbox's work has ended, as from a timer or after a timeout, is sent only once the
   * work has committed. It never joins the transaction: by then the caller may be in a savepoint, which can be rolled
   * back while the work commits.
   */
  private async sendLate(unit: UnitOfWork, topic: string, next: Next): Promise<void> {
    const committed = await unit.committed().catch((cause: unknown) => {
      throw outcomeUnknown(topic, cause);
    });
    if (!committed) throw transactionFailed(topic);
    return next();
  }
}

/**
 * The innermost transaction wins. An ambient one that was there before the inbox's work began is not the innermost, so
 * the inbox's rules apply. The exception is a late publish while the inbox's own client is in a transaction, because
 * that may be a new one.
 */
function yieldsTo({ state, transaction }: UnitOfWork, { transaction: ambient }: Enlistment): boolean {
  if (ambient !== transaction.ambient) return false;
  return state === 'running' || ambient !== transaction.tx || whyNotOpen(ambient) !== undefined;
}

function transactionFailed(topic: string): PublishError {
  return new PublishError(
    'CLOSED',
    `Cannot publish "${topic}": it comes from an inbox transaction that has failed. It was not delivered.`,
  );
}

function outcomeUnknown(topic: string, cause: unknown): PublishError {
  return new PublishError(
    'CLOSED',
    `Cannot publish "${topic}": it comes from an inbox transaction that is not known to have committed (${describeFailure(cause)}). Await the publish inside the work, or after the transaction has ended. It was not delivered.`,
    { cause },
  );
}
