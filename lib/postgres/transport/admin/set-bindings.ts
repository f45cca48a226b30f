import type { Route } from '../../../engine';
import { abortableSleep, isRecord, withRetry } from '../../../transports/kit';
import type { Context } from '../context.interface';
import { storedBinding } from '../stored-binding';
import { inTransaction } from './in-transaction';

const WAIT_MS = 250;
const LOCK_NOT_AVAILABLE = '55P03';

/** Adds or removes bindings of a shared subscription. A removal waits for the publishes that may have seen them. */
export async function setBindings(
  context: Context,
  subscription: string,
  routes: readonly Route[],
  { signal, bound }: { readonly signal: AbortSignal; readonly bound: boolean },
): Promise<void> {
  const { names } = context;
  const shared = `${names.of('subscriptions')} WHERE name = $1 AND broadcast_to = ''`;
  const sql = bound
    ? `SELECT ${names.of('bind')}(id, $2::text::json)::text FROM ${shared}`
    : `DELETE FROM ${names.of('bindings')} WHERE subscription = (SELECT id FROM ${shared})
      AND (exchange, binding) IN (SELECT * FROM json_to_recordset($2::text::json) AS (exchange text, binding text))`;
  await inTransaction(context, signal, (query) =>
    query(sql, [subscription, JSON.stringify(routes.map(storedBinding))]),
  );
  if (bound) return;
  // New publishes queue up behind this wait, so it gives way to them again and again.
  const waitForPublishes = (): Promise<unknown> =>
    inTransaction(context, signal, async (query) => {
      await query(`SET LOCAL lock_timeout = ${WAIT_MS}`);
      return query(`SELECT pg_advisory_xact_lock(${names.lock('routing')}, 0)::text`);
    });
  await withRetry(waitForPublishes, {
    attempts: Infinity,
    retryIf: (error) => isRecord(error) && error.code === LOCK_NOT_AVAILABLE,
    wait: () => abortableSleep(WAIT_MS, signal),
  });
}
