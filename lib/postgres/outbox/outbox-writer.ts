import { PublishError, type OutgoingMessage, type PublishContext } from '../../engine';
import type { Query } from '../database/database.interface';
import { describeFailure } from '../database/describe-failure';
import type { OutboxStore } from './outbox-store';
import type { TableSetup } from '../tables/table-setup';
import type { UnitOfWork } from '../inbox/unit-of-work';

/** The transaction that was passed to `outbox.publish`. */
export interface GivenTransaction {
  readonly tx: unknown;
  readonly query: Query;
}

type Next = () => Promise<void>;

/** Decides for each publish which transaction it belongs to, and writes it there. */
export class OutboxWriter {
  constructor(
    private readonly store: OutboxStore,
    private readonly setup: TableSetup,
  ) {}

  /** `unit` is the inbox's work in which the publish began, even if that work has ended since. */
  intercept(context: PublishContext, next: Next, given?: GivenTransaction, unit?: UnitOfWork): Promise<void> {
    if (!unit) return given ? this.write(context, next, given.query) : next();
    const isOtherTransaction = given && given.tx !== unit.transaction.tx;
    if (unit.state === 'running') {
      const stored = isOtherTransaction
        ? this.write(context, next, given.query)
        : this.join(context, next, unit);
      unit.include(stored);
      return stored;
    }
    if (isOtherTransaction) return this.write(context, next, given.query);
    return given ? this.writeLate(context, next, given.query, unit) : this.sendLate(context, next, unit);
  }

  private write(context: PublishContext, next: Next, query: Query): Promise<void> {
    return this.divert(context, next, query, (message) => this.store.insert(query, context.topic, message));
  }

  /** Writes in the inbox's transaction, unless that failed, and its client was reused, while a slow plugin ran. */
  private join(context: PublishContext, next: Next, unit: UnitOfWork): Promise<void> {
    return this.divert(context, next, unit.transaction.query, async (message) => {
      if (!(await this.insertInto(unit, context, message))) throw transactionFailed(context);
    });
  }

  /**
   * For `outbox.publish(tx, …)` after the inbox's work has ended. The caller may have begun a new transaction on that
   * client, so the client is asked what became of the inbox's transaction.
   */
  private writeLate(context: PublishContext, next: Next, query: Query, unit: UnitOfWork): Promise<void> {
    return this.divert(context, next, query, async (message) => {
      const state = await unit.transaction.readState(query);
      if (state === 'committed') return this.store.insert(query, context.topic, message);
      if (state !== 'current' || !(await this.insertInto(unit, context, message)))
        throw transactionFailed(context);
    });
  }

  /**
   * A publish that comes after the inbox's work has ended, as from a timer or after a timeout, is sent only once the
   * work has committed. It never joins the transaction: by then the caller may be in a savepoint, which can be rolled
   * back while the work commits.
   */
  private async sendLate(context: PublishContext, next: Next, unit: UnitOfWork): Promise<void> {
    const committed = await unit.committed().catch((cause: unknown) => {
      throw outcomeUnknown(context, cause);
    });
    if (!committed) throw transactionFailed(context);
    return next();
  }

  private async insertInto(
    { state, transaction }: UnitOfWork,
    { topic }: PublishContext,
    message: OutgoingMessage,
  ): Promise<boolean> {
    return state !== 'failed' && this.store.insertIn(transaction.id, transaction.query, topic, message);
  }

  private divert(
    context: PublishContext,
    next: Next,
    query: Query,
    insert: (message: OutgoingMessage) => Promise<void>,
  ): Promise<void> {
    context.divert = async (message) => {
      if (context.options.mandatory) {
        throw new PublishError(
          'INVALID_OPTIONS',
          `Cannot publish "${context.topic}": the outbox sends after the commit, so it cannot honour "mandatory". Leave it out.`,
        );
      }
      // No await once the table is ready, so that even an unawaited write is queued before the COMMIT or ROLLBACK.
      if (!this.setup.isReady) await this.setup.readyIn(query);
      await insert(message);
    };
    return next();
  }
}

function transactionFailed({ topic }: PublishContext): PublishError {
  return new PublishError(
    'CLOSED',
    `Cannot publish "${topic}": it comes from an inbox transaction that has failed. It was not delivered.`,
  );
}

function outcomeUnknown({ topic }: PublishContext, cause: unknown): PublishError {
  return new PublishError(
    'CLOSED',
    `Cannot publish "${topic}": it comes from an inbox transaction that is not known to have committed (${describeFailure(cause)}). Await the publish inside the work, or after the transaction has ended. It was not delivered.`,
    { cause },
  );
}
