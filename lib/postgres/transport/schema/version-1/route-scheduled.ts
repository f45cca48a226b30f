import type { Names } from '../names';
import { PLANNER, stateAtBack } from './fragments';

/** Routes the next scheduled events that are due, by the bindings of now. It names those that no subscription got. */
export function routeScheduled(names: Names): string {
  const scheduled = names.of('scheduled');
  return `CREATE OR REPLACE FUNCTION ${names.of('route_scheduled')}(most integer, notify boolean) RETURNS json
LANGUAGE plpgsql ${PLANNER} AS $fn$
DECLARE
  moment timestamptz := clock_timestamp();
  taken bigint;
  reached integer[];
  unrouted text[];
BEGIN
  PERFORM FROM ${scheduled} WHERE due_at <= moment ORDER BY due_at, id LIMIT 1;
  IF NOT FOUND THEN
    RETURN json_build_object('taken', 0, 'reached', '[]'::json, 'unrouted', '[]'::json);
  END IF;
  PERFORM pg_advisory_xact_lock(${names.lock('scheduled')}, 0);
  PERFORM ${names.of('take_positions')}(), pg_advisory_xact_lock_shared(${names.lock('routing')}, 0);
  WITH due AS (
    DELETE FROM ${scheduled} WHERE ctid = ANY (ARRAY(
      SELECT ctid FROM ${scheduled} WHERE due_at <= moment ORDER BY due_at, id LIMIT most FOR UPDATE SKIP LOCKED
    )) RETURNING *
  ), targets AS MATERIALIZED (
    SELECT * FROM (SELECT DISTINCT exchange, routing_key FROM due) address, ${names.of('route')}(exchange, routing_key)
  ), copies AS MATERIALIZED (
    SELECT ${names.nextValue('positions')} AS position, * FROM (
      SELECT subscription, key, properties, body, CASE WHEN ordered AND key IS NOT NULL THEN 0 ELSE priority END AS priority
      FROM due JOIN targets USING (exchange, routing_key) WHERE subscription <> ALL (coalesce(served, '{}')) ORDER BY due_at, id
    ) sorted
  ), stored AS (
    INSERT INTO ${names.of('messages')} (id, position, subscription, priority, state, key, properties, body)
    SELECT position, position, subscription, priority, ${stateAtBack('priority')}, key, properties, body FROM copies
  )
  SELECT (SELECT count(*) FROM due), ARRAY(SELECT DISTINCT subscription FROM copies),
    ARRAY(SELECT DISTINCT routing_key FROM due WHERE served IS NULL AND (exchange, routing_key) NOT IN (SELECT exchange, routing_key FROM targets))
  INTO taken, reached, unrouted;
  PERFORM pg_notify('${names.channel}', sub::text) FROM unnest(reached) sub WHERE notify;
  RETURN json_build_object('taken', taken, 'reached', reached, 'unrouted', unrouted);
END $fn$;`;
}
