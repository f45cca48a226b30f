import type { Query } from './database.interface';
import { readValue } from './read-result';

/**
 * The condition that a statement runs in the transaction whose id is the parameter. A client says nothing reliable
 * about that: after a commit or a rollback it runs statements by themselves, or in its next user's transaction.
 */
export function isTransaction(parameter: `$${number}`): string {
  return `txid_current()::text = ${parameter}::text`;
}

export async function currentTransactionId(query: Query): Promise<string> {
  return readValue(await query('SELECT txid_current()::text AS id'), /^\d+$/);
}
