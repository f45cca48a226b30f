import type { SubscriptionCounts, SubscriptionQuery } from '../../../engine';
import type { Context } from '../context.interface';
import { readJson } from '../statements/json-result';
import { inTransaction } from './in-transaction';

/** Counts in one snapshot. A message whose lease has run out waits for a consumer again, as does a retry that is due. */
export async function countSubscriptions(
  context: Context,
  queries: readonly SubscriptionQuery[],
  signal: AbortSignal,
): Promise<SubscriptionCounts[]> {
  const { names } = context;
  const count = (condition: string): string =>
    `(SELECT count(*) FROM ${names.of('messages')} WHERE subscription = shared.id AND ${condition})`;
  const backlog = [
    `state = 'new'`,
    `state = 'ready'`,
    `state = 'blocked'`,
    `state = 'leased' AND due_at < now()`,
    `state = 'delayed' AND due_at < now()`,
  ].map(count);
  const sql = `SELECT coalesce(json_agg(json_build_object(
      'exists', CASE WHEN NOT broadcast THEN shared.id IS NOT NULL END,
      'backlog', CASE WHEN shared.id IS NOT NULL THEN ${backlog.join(' + ')} END,
      'inFlight', CASE WHEN shared.id IS NOT NULL THEN ${count(`state = 'leased' AND due_at >= now()`)} END,
      'retries', CASE WHEN shared.id IS NOT NULL THEN ${count(`state = 'delayed' AND due_at >= now()`)} END,
      'consumers', CASE WHEN shared.id IS NOT NULL THEN (
        SELECT count(*) FROM ${names.of('instances')} WHERE shared.id = ANY (consuming) AND expires_at > now()
      ) END,
      'deadLetters', (SELECT count(*) FROM ${names.of('dead_letters')} WHERE queue = wanted.name)
    ) ORDER BY ordinality), '[]')::text
    FROM ROWS FROM (json_to_recordset($1::text::json) AS (name text, broadcast boolean)) WITH ORDINALITY wanted
    LEFT JOIN ${names.of('subscriptions')} shared ON shared.name = wanted.name AND shared.broadcast_to = '' AND NOT broadcast`;
  const rows = await inTransaction(context, signal, async (query) => {
    await query('SET LOCAL jit = off');
    return query(sql, [JSON.stringify(queries)]);
  });
  return readJson(rows);
}
