import { setMaxListeners } from 'node:events';
import type { PartHealth, PluginHost } from '../../engine';
import { busLink, type BusLink } from '../bus-link';
import type { SqlClient, SqlTransaction } from '../database/clients.interface';
import type { Database, Query } from '../database/database.interface';
import { openDatabase } from '../database/open-database';
import { isKnownClient, queryIn } from '../database/query-in';
import { currentTransactionId } from '../database/transaction-id';
import type { InboxOptions } from '../options.interface';
import { stopJobs } from '../stop-jobs';
import { InboxStore, type InboxKey, type InboxRecord } from '../tables/inbox-store';
import { inboxLayout } from '../tables/layouts';
import { Table } from '../tables/table';
import { TableSetup } from '../tables/table-setup';
import { UnitOfWork } from '../unit-of-work';
import { CommitWatch } from './commit-watch';
import { Pruner } from './pruner';

const WEEK_MS = 7 * 24 * 3600 * 1000;
const IN_FAILED_TRANSACTION = '25P02';

export interface Receipt extends InboxKey {
  readonly signal: AbortSignal | undefined;
}

/** An inbox's life with one bus. */
export class AttachedInbox {
  isRunning = false;
  private readonly database: Database;
  private readonly store: InboxStore;
  private readonly setup: TableSetup;
  private readonly link: BusLink;
  private readonly pruner: Pruner;
  private readonly stopper = new AbortController();

  constructor(host: PluginHost, options: InboxOptions) {
    const table = new Table(inboxLayout, options);
    this.database = openDatabase(options.database, host.logger);
    this.store = new InboxStore(table, options.retention ?? WEEK_MS);
    this.setup = new TableSetup(this.database, table, options.migrate ?? true);
    this.link = busLink(host);
    this.pruner = new Pruner(this.database, this.store, host.logger, options.pruneInterval ?? 60_000);
    setMaxListeners(0, this.stopper.signal);
  }

  async start(): Promise<void> {
    await this.setup.ready();
    this.isRunning = true;
    this.pruner.start();
  }

  async stop(): Promise<void> {
    this.isRunning = false;
    await stopJobs(this.database, [this.pruner]);
    this.stopper.abort(new Error('the app is shutting down'));
  }

  health(): PartHealth {
    const { reason } = this.pruner.fault;
    return reason === undefined ? { status: 'up' } : { status: 'down', reason };
  }

  async once(receipt: Receipt, work: (tx: SqlClient) => unknown): Promise<boolean> {
    this.refuseNesting();
    await this.setup.ready();
    let unit: UnitOfWork | undefined;
    const ran: Promise<boolean> = this.database.transaction(async (tx) => {
      const query = queryIn(tx, 'inbox.once');
      const record = await this.store.record(query, receipt);
      if (!record) return false;
      unit = this.unitFor(record, tx, query, () => ran.catch(() => false));
      await this.perform(unit, receipt, () => work(tx));
      return true;
    }, receipt.signal);
    return ran.catch((error: unknown) => {
      unit?.fail();
      throw error;
    });
  }

  /** An abort takes effect when `work` ends, since the caller's rollback would let its later statements commit. */
  async onceIn(tx: SqlTransaction, receipt: Receipt, work: () => unknown): Promise<boolean> {
    const query = queryIn(tx, 'inbox.onceIn');
    this.refuseNesting();
    await this.setup.readyIn(query);
    // A wrapper is tried on a statement that writes nothing. Were it refused only after the INSERT, a record could
    // stay behind without its work, and the redelivery would count as a duplicate.
    const expectedId = isKnownClient(tx) ? undefined : await currentTransactionId(query);
    const record = await this.store.record(query, receipt, expectedId);
    if (!record) return false;
    const watch = new CommitWatch(() => this.store.stateOf(this.database.query, record), this.stopper.signal);
    const unit = this.unitFor(record, tx, query, () => watch.committed());
    try {
      await this.perform(unit, receipt, work);
      return true;
    } catch (error) {
      unit.fail();
      // In case the caller commits all the same. Where this fails, the transaction cannot commit either.
      await this.store.forget(query, record).catch(() => undefined);
      throw error;
    }
  }

  private refuseNesting(): void {
    if (this.link.units.getStore()?.state !== 'running') return;
    throw new Error(
      "The inbox was called inside its own transaction, which would wait for itself. Use that call's tx.",
    );
  }

  private unitFor(
    record: InboxRecord,
    tx: unknown,
    query: Query,
    committed: () => Promise<boolean>,
  ): UnitOfWork {
    const stateThrough = (through: Query) => this.store.stateOf(through, record);
    return new UnitOfWork({ id: record.transactionId, tx, query, stateThrough, committed });
  }

  private async perform(unit: UnitOfWork, { signal }: Receipt, work: () => unknown): Promise<void> {
    signal?.throwIfAborted();
    // Awaited inside, as a lazy query builder does its work only then.
    await this.link.units.run(unit, async () => await work());
    await unit.finish();
    signal?.throwIfAborted();
    // PostgreSQL answers the COMMIT of a failed transaction with a rollback, not with an error.
    const id = await currentTransactionId(unit.transaction.query).catch((cause: unknown) => {
      if (!isInFailedTransaction(cause)) throw cause;
      throw new Error(
        'A statement failed inside the inbox transaction and its error was caught, so nothing can be committed. Let the error through, or use a SAVEPOINT.',
        { cause },
      );
    });
    if (id !== unit.transaction.id) {
      throw new Error(
        'The inbox transaction ended while its work was running. Await the inbox before you commit, and neither commit nor roll back inside the work.',
      );
    }
    signal?.throwIfAborted();
  }
}

/** Sequelize keeps the driver's error under `original`. */
function isInFailedTransaction(error: unknown): boolean {
  const { code, original } = (error ?? {}) as { code?: unknown; original?: { code?: unknown } };
  return (code ?? original?.code) === IN_FAILED_TRANSACTION;
}
