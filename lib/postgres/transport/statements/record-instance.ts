import type { Query } from '../../database/database.interface';
import type { Context } from '../context.interface';
import { readJson } from './json-result';
import { milliseconds } from './milliseconds';

export interface InstanceState {
  /** The registry's record that it runs as. */
  readonly record: string | undefined;
  readonly subscribed: readonly number[];
  readonly consuming: readonly number[];
}

/**
 * Notes that this instance is alive for another lease, and puts off the expiry of its subscriptions. It gives those of
 * them that no longer exist. The row's record is only filled in: `runAs` alone changes it.
 */
export async function recordInstance(context: Context, state: InstanceState): Promise<number[]> {
  const { names, query, instance, service, lease } = context;
  const subscriptions = names.of('subscriptions');
  const rows = await query(
    `WITH alive AS (
      INSERT INTO ${names.of('instances')} AS stored (id, service, record, subscribed, consuming, expires_at)
      VALUES ($1, $2, $3, string_to_array($4, ',')::integer[], string_to_array($5, ',')::integer[], clock_timestamp() + ${milliseconds('$6')})
      ON CONFLICT (id) DO UPDATE SET record = coalesce(stored.record, excluded.record), subscribed = excluded.subscribed,
        consuming = excluded.consuming, expires_at = excluded.expires_at
    ), used AS (
      UPDATE ${subscriptions} SET used_until = clock_timestamp() + ${milliseconds('$6')} WHERE id IN (
        SELECT id FROM ${subscriptions} WHERE id = ANY (string_to_array($4, ',')::integer[]) AND expires IS NOT NULL
        FOR NO KEY UPDATE SKIP LOCKED
      )
    )
    SELECT to_json(ARRAY(SELECT unnest(string_to_array($4, ',')::integer[]) EXCEPT SELECT id FROM ${subscriptions}))::text`,
    [instance, service, state.record ?? null, state.subscribed.join(), state.consuming.join(), lease],
  );
  return readJson(rows);
}

/** Has this instance count for a record, from the end of the transaction of `query`. */
export async function runAs(
  { names, instance, service, lease }: Context,
  query: Query,
  record: string,
): Promise<void> {
  await query(
    `INSERT INTO ${names.of('instances')} (id, service, record, expires_at) VALUES ($1, $2, $3, clock_timestamp() + ${milliseconds('$4')})
    ON CONFLICT (id) DO UPDATE SET record = excluded.record, expires_at = excluded.expires_at`,
    [instance, service, record, lease],
  );
}

export async function forgetInstance({ names, query, instance }: Context): Promise<void> {
  await query(`DELETE FROM ${names.of('instances')} WHERE id = $1`, [instance]);
}
