import type { Context } from '../context.interface';
import { storedText } from '../stored-message';
import { readJson } from './json-result';

/** Deletes this service's scheduled events with that id, and tells whether there was one. */
export async function cancelScheduled(
  { names, query, service }: Context,
  messageId: string,
): Promise<boolean> {
  const rows = await query(
    `WITH gone AS (DELETE FROM ${names.of('scheduled')} WHERE message_id = $1 AND service = $2 RETURNING 1)
    SELECT EXISTS (SELECT FROM gone)::text`,
    [storedText(messageId), service],
  );
  return readJson(rows);
}
