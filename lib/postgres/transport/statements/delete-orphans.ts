import type { Context } from '../context.interface';
import { readJson } from './json-result';

const BATCH = 5000;
const STATES = ['new', 'ready', 'leased', 'delayed', 'blocked'];

/**
 * Deletes a batch of the messages whose subscription has been removed, and tells whether more may be left. It looks only
 * into the gaps between the ids of the subscriptions that exist, so their backlogs cost nothing.
 */
export async function deleteOrphans({ names, query }: Context): Promise<boolean> {
  const messages = names.of('messages');
  const inGap = STATES.map(
    (
      state,
    ) => `(SELECT ctid AS place FROM ${messages} WHERE state = '${state}' AND subscription > gap.low AND subscription < gap.high
      ORDER BY subscription LIMIT ${BATCH})`,
  );
  const rows = await query(
    `WITH gap AS (
      SELECT id AS low, lead(id, 1, 2147483647) OVER (ORDER BY id) AS high
      FROM (SELECT id FROM ${names.of('subscriptions')} UNION ALL SELECT 0) ids
    ), gone AS (
      DELETE FROM ${messages} WHERE ctid = ANY (ARRAY(
        SELECT ctid FROM ${messages} WHERE ctid = ANY (ARRAY(
          SELECT place FROM gap, LATERAL (${inGap.join(' UNION ALL ')}) orphan WHERE high - low > 1 LIMIT ${BATCH}
        )) FOR UPDATE SKIP LOCKED
      )) RETURNING 1
    )
    SELECT (count(*) = ${BATCH})::text FROM gone`,
  );
  return readJson(rows);
}
