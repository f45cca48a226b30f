import type { Query } from '../database.interface';
import { readValue } from '../read-result';

/**
 * An SQL condition that holds only in the transaction whose id is the parameter. The client cannot be trusted for this:
 * after a commit or a rollback, it runs statements in autocommit mode or in the transaction of its next user.
 */
export function isTransaction(parameter: `$${number}`): string {
  return `txid_current()::text = ${parameter}::text`;
}

export async function currentTransactionId(query: Query): Promise<string> {
  return readValue(await query('SELECT txid_current()::text AS id'), /^\d+$/);
}
