import type { Context } from '../context.interface';

/** Removes the instances that have gone silent, and the subscriptions that have had no instance for their `expires`. */
export async function removeExpired({ names, query }: Context): Promise<void> {
  const [instances, subscriptions] = [names.of('instances'), names.of('subscriptions')];
  await query(
    `WITH silent AS (
      DELETE FROM ${instances} WHERE id IN (SELECT id FROM ${instances} WHERE expires_at < now() FOR UPDATE SKIP LOCKED)
    )
    DELETE FROM ${subscriptions} WHERE id IN (
      SELECT id FROM ${subscriptions} s WHERE used_until + expires < now()
      AND NOT EXISTS (SELECT FROM ${instances} WHERE s.id = ANY (subscribed) AND expires_at >= now())
      FOR UPDATE SKIP LOCKED
    )`,
  );
}
