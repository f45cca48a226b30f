import type { Context } from '../context.interface';
import { deleteOrphans } from '../statements/delete-orphans';
import { inTransaction } from './in-transaction';

/** Deletes a subscription and its dead letters at once, and then its messages in batches. */
export async function removeSubscription(context: Context, name: string, signal: AbortSignal): Promise<void> {
  const { names } = context;
  await inTransaction(context, signal, async (query) => {
    await query(`DELETE FROM ${names.of('subscriptions')} WHERE name = $1 AND broadcast_to = ''`, [name]);
    await query(`DELETE FROM ${names.of('dead_letter_queues')} WHERE name = $1`, [name]);
    await query(`DELETE FROM ${names.of('dead_letters')} WHERE queue = $1`, [name]);
  });
  while (await inTransaction(context, signal, (query) => deleteOrphans({ ...context, query })));
}
