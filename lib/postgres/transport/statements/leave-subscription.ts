import type { Context } from '../context.interface';

/** Removes a broadcast's subscription. For one that expires, the time without a consumer counts from now. */
export async function leaveSubscription({ names, query }: Context, id: number): Promise<void> {
  const subscriptions = names.of('subscriptions');
  await query(
    `WITH gone AS (DELETE FROM ${subscriptions} WHERE id = $1 AND broadcast_to <> '')
    UPDATE ${subscriptions} SET used_until = clock_timestamp() WHERE id = $1 AND broadcast_to = '' AND expires IS NOT NULL`,
    [id],
  );
}
