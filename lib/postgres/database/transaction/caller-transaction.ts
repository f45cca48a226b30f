import { isRecord } from '../../../util';
import { adaptClient } from '../adapters/adapt-client';
import type { ClientAdapter } from '../adapters/client-adapter.interface';
import type { Query } from '../database.interface';
import { readValue } from '../read-result';
import { StatementQueue } from './statement-queue';
import { currentTransactionId } from './transaction-id';
import { withoutParameters } from './without-parameters';

/** Makes the error for a client that is in no transaction. `problem` completes "needs an open transaction, but …". */
export type Refuse = (problem: string) => Error;

/** One statement that writes, in three forms. */
export interface Write {
  /** Writes without a condition. Nothing is read from its result. */
  readonly sql: string;
  /** The same, made by `guarded`. */
  readonly guardedSql: string;
  /** The same, made by `asserted`. */
  readonly assertedSql: string;
  readonly params: unknown[];
}

const NO_TRANSACTION =
  'this client commits each statement by itself: its transaction has ended, or never began. Await this call before COMMIT.';
const NO_TRANSACTION_MARK = 'eventbus: no transaction';

/** The opaque clients that have been seen to give a statement's rows. */
const givesRows = new WeakSet<object>();

/**
 * Turns an `INSERT … SELECT` without a WHERE into one that writes only in a transaction that already has an id, which
 * a statement that commits by itself never has. Where it writes nothing, it gives the transaction an id.
 */
export function guarded(insert: string, returning: string): string {
  return `WITH stored AS (${insert} WHERE txid_current_if_assigned() IS NOT NULL RETURNING ${returning})
    SELECT CASE count(*) WHEN 0 THEN txid_current()::text ELSE 'written' END AS result FROM stored`;
}

/** Like `guarded`, for a client whose results cannot be read: where it would write nothing, it fails. */
export function asserted(insert: string, returning: string): string {
  const check = `CASE WHEN txid_current_if_assigned() IS NULL THEN '${NO_TRANSACTION_MARK}' ELSE 'true' END`;
  return `WITH stored AS (${insert} WHERE (${check})::boolean) SELECT ${returning}`;
}

export function refusalOf(call: string): Refuse {
  return (problem) => new TypeError(`${call} needs an open transaction, but ${problem}`);
}

export function assertTransaction(tx: unknown, call: string): void {
  const problem = whyNotOpen(tx);
  if (problem) throw refusalOf(call)(problem);
}

/** Undefined for an open transaction, and for a client that cannot tell. */
export function whyNotOpen(tx: unknown): string | undefined {
  const client = adaptClient(tx);
  return typeof client === 'string' ? client : client.whyNotOpen();
}

/**
 * A transaction that the caller has begun, with any client. Statements run one at a time, in the order of the calls.
 * Each must use its parameters once and in order, and pass text as bytes, because MikroORM inlines values and rewrites
 * any `?`.
 */
export class CallerTransaction {
  private readonly client: ClientAdapter;
  private readonly queue: StatementQueue | undefined;

  /** Throws, as does each later statement, whenever the client can tell that it is in no transaction. */
  constructor(
    readonly tx: unknown,
    private readonly refuse: Refuse,
  ) {
    const client = adaptClient(tx);
    if (typeof client === 'string') throw refuse(client);
    this.client = client;
    this.assertOpen();
    this.queue = client.connection && StatementQueue.of(client.connection);
  }

  /** Whether the client itself tells if it is in a transaction, and gives results of a known shape. */
  get isKnown(): boolean {
    return this.client.isKnown;
  }

  readonly query: Query = (sql, params) => this.inTurn((query) => query(sql, params));

  /** Runs several statements with none of the caller's between them. `work` must use the `query` that it is given. */
  private inTurn<T>(work: (query: Query) => Promise<T>): Promise<T> {
    const run = async (): Promise<T> => work(this.send);
    return this.queue ? this.queue.inTurn(this.client.connection!, run) : run();
  }

  /**
   * Writes in the transaction, or rejects and writes nothing. Unless the client is certain, PostgreSQL decides, since a
   * COMMIT or a ROLLBACK may be on its way. `prepare` runs first, in the same turn.
   */
  write(
    { sql, guardedSql, assertedSql, params }: Write,
    prepare?: (query: Query) => Promise<void>,
  ): Promise<void> {
    return this.inTurn(async (query) => {
      if (prepare) await prepare(query);
      if (this.client.isCertain()) return void (await query(sql, params));
      const { connection } = this.client;
      if (connection?.isOpaque && !givesRows.has(connection.key)) {
        if (!(await probe(query))) return this.writeUnread(query, assertedSql, params);
        givesRows.add(connection.key);
      }
      // Such a client's COMMIT could come between two attempts, so its transaction gets an id ahead of the first.
      if (!this.queue) currentTransactionId(query).catch(() => undefined);
      const attempt = async () =>
        readValue(withoutMetadata(await query(guardedSql, params)), /^(written|\d+)$/);
      if ((await attempt()) !== 'written' && (await attempt()) !== 'written')
        throw this.refuse(NO_TRANSACTION);
    });
  }

  private async writeUnread(query: Query, sql: string, params: unknown[]): Promise<void> {
    await query(sql, params).catch((error: unknown) => {
      // With the double quotes, since some clients put the statement's own text into every error.
      const isRefusal = isRecord(error) && String(error.message).includes(`"${NO_TRANSACTION_MARK}"`);
      throw isRefusal ? this.refuse(NO_TRANSACTION) : error;
    });
  }

  private assertOpen(): void {
    const problem = this.client.whyNotOpen();
    if (problem) throw this.refuse(problem);
  }

  private readonly send: Query = async <TRow>(sql: string, params: unknown[] = []) => {
    this.assertOpen();
    const statement = () => this.client.run(sql, params);
    let result: unknown;
    try {
      result = await (this.queue
        ? this.queue.send(statement, this.client.connection?.isSynchronous)
        : statement());
    } catch (error) {
      throw withoutParameters(error);
    }
    const rows = isRecord(result) ? result.rows : result;
    if (Array.isArray(rows)) return rows as TRow[];
    throw new TypeError("The transaction's query() must resolve to a list of rows, or to { rows }.");
  };
}

/** Gives the transaction an id, and tells whether the result of a `guarded` statement could be read. */
async function probe(query: Query): Promise<boolean> {
  const rows = await query('WITH probe AS (SELECT txid_current()::text AS id) SELECT id FROM probe');
  try {
    readValue(withoutMetadata(rows), /^\d+$/);
    return true;
  } catch {
    return false;
  }
}

/** A wrapper around Sequelize's `query` may give `[rows, metadata]`. */
function withoutMetadata(rows: unknown[]): unknown[] {
  return rows.length === 2 && Array.isArray(rows[0]) ? rows[0] : rows;
}
