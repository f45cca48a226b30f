import { unlessAborted } from '../../../util';
import type { Query } from '../../database/database.interface';
import type { Context } from '../context.interface';

/**
 * Runs `work` in a transaction on a connection of the pool. After it has waited for a lock it sees the work of the
 * earlier holder, and its own locks are freed if this process freezes.
 */
export function inTransaction<T>(
  { pool }: Context,
  signal: AbortSignal | undefined,
  work: (query: Query) => Promise<T>,
): Promise<T> {
  const run = pool.transaction(async (tx) => {
    const query: Query = async <TRow>(sql: string, params?: unknown[]) =>
      (await tx.query<TRow>(sql, params)).rows;
    await query('SET TRANSACTION ISOLATION LEVEL READ COMMITTED');
    await query(`SET LOCAL idle_in_transaction_session_timeout = '30s'`);
    return work(query);
  }, signal);
  return unlessAborted(signal, run);
}
