import type { Context } from '../context.interface';
import { readJson } from './json-result';
import { milliseconds } from './milliseconds';

/** Extends the leases, and gives those that another poll has ended, as `<id>/<lease>`. */
export async function renewLeases(
  { names, query, lease }: Context,
  held: readonly { readonly id: string; readonly lease: number }[],
): Promise<string[]> {
  const messages = names.of('messages');
  const rows = await query(
    `WITH held AS MATERIALIZED (
      SELECT * FROM unnest(string_to_array($1, ',')::bigint[], string_to_array($2, ',')::bigint[]) held (id, lease)
    ), renewed AS (
      UPDATE ${messages} m SET due_at = clock_timestamp() + ${milliseconds('$3')}
      WHERE id = ANY (string_to_array($1, ',')::bigint[]) AND ((id, lease) IN (SELECT * FROM held)) IS TRUE RETURNING id, lease
    )
    SELECT to_json(ARRAY(SELECT id || '/' || lease FROM (SELECT * FROM held EXCEPT SELECT * FROM renewed) lost))::text`,
    [held.map(({ id }) => id).join(), held.map((each) => each.lease).join(), lease],
  );
  return readJson(rows);
}
