import { isRecord } from '../../util';
import type { SqlTransaction } from './clients.interface';
import type { Query } from './database.interface';
import { isPglite, isPool } from './open-database';

/** The members by which the known clients are recognised. */
interface Client {
  query?(sql: string, params: unknown[]): PromiseLike<unknown>;
  /** pg */
  getTransactionStatus?(): string | null;
  /** MikroORM */
  execute?(sql: string, params: unknown[]): PromiseLike<unknown>;
  isInTransaction?(): boolean;
  /** TypeORM */
  '@instanceof'?: symbol;
  isTransactionActive?: boolean;
  queryRunner?: Client;
}

/**
 * Runs statements in the caller's transaction, and throws whenever it can tell that there is none. A statement must use
 * each parameter once and in order, and pass text as bytes, because MikroORM inlines values and rewrites any `?`.
 */
export function queryIn(tx: SqlTransaction, call: string): Query {
  const client = tx as Client;
  const release = releaseFunctionOf(client);
  const assertOpen = (): void => {
    const problem =
      releaseFunctionOf(client) === release
        ? whyNotATransaction(client)
        : 'this client has gone back to its pool, and on to another user. Await this call before COMMIT.';
    if (problem) throw new TypeError(`${call} needs an open transaction, but ${problem}`);
  };
  assertOpen();
  return async <TRow>(sql: string, params: unknown[] = []) => {
    assertOpen();
    const result = await run(client, sql, params);
    const rows = isRecord(result) ? result.rows : result;
    if (Array.isArray(rows)) return rows as TRow[];
    throw new TypeError(`${call}: the transaction's query() must resolve to a list of rows, or to { rows }.`);
  };
}

/** Whether the client itself tells if it is in a transaction, and gives results of a known shape. */
export function isKnownClient(tx: SqlTransaction): boolean {
  const client = tx as Client;
  return isMikroOrm(client) || isTypeOrm(client) || typeof client.getTransactionStatus === 'function';
}

/** pg's pool gives a client a new `release` each time it is acquired, so a change means that it has a new user. */
function releaseFunctionOf(client: Client): unknown {
  return isRecord(client) && 'processID' in client
    ? Object.getOwnPropertyDescriptor(client, 'release')?.value
    : undefined;
}

function whyNotATransaction(client: Client): string | undefined {
  if (isPool(client))
    return 'got a Pool, which commits each statement by itself. Pass a client from pool.connect(), after BEGIN.';
  if (isPglite(client)) return 'got the PGlite itself. Pass the tx of db.transaction((tx) => …).';
  if (isMikroOrm(client)) {
    if (client.isInTransaction!()) return undefined;
    return 'this EntityManager is in none. Use em.transactional(), or a hook that runs inside the flush, such as afterCreate.';
  }
  if (typeof client?.query !== 'function')
    return 'got something that runs no SQL. Pass the transaction as the first argument.';
  if (isTypeOrm(client)) {
    if ((client.queryRunner ?? client).isTransactionActive) return undefined;
    return 'this TypeORM object is in none. Pass the manager of dataSource.transaction(), or a QueryRunner after startTransaction().';
  }
  const status = client.getTransactionStatus?.();
  return status === 'I' || status === null
    ? "this client is in none. Await client.query('BEGIN') first, and this call before COMMIT."
    : undefined;
}

function isMikroOrm(client: Client): boolean {
  return typeof client?.execute === 'function' && typeof client.isInTransaction === 'function';
}

function isTypeOrm(client: Client): boolean {
  const kind = client['@instanceof']?.description;
  return kind === 'DataSource' || kind === 'EntityManager' || 'isTransactionActive' in client;
}

async function run(client: Client, sql: string, params: unknown[]): Promise<unknown> {
  try {
    if (isMikroOrm(client)) return await client.execute!(sql.replace(/\$\d+/g, '?'), params);
    return await client.query!(sql, params);
  } catch (error) {
    if (!isRecord(error)) throw error;
    // Payloads must not reach logs. MikroORM quotes the values in its errors' text, and the others attach them.
    for (const part of ['message', 'stack']) {
      const text = error[part];
      if (typeof text === 'string') Reflect.set(error, part, text.replace(/\\x[0-9a-f]+/g, '…'));
    }
    for (const holder of [error, error.original, error.driverError].filter(isRecord))
      for (const part of ['parameters', 'params']) Reflect.deleteProperty(holder, part);
    throw error;
  }
}
