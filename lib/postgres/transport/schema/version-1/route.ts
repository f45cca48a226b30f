import type { Names } from '../names';
import { PLANNER } from './fragments';

/** The subscriptions that are bound for an address. The prefix spares most patterns from being compiled. */
export function route(names: Names): string {
  const bindings = names.of('bindings');
  return `CREATE OR REPLACE FUNCTION ${names.of('route')}(to_exchange text, routing_key text)
RETURNS TABLE (subscription integer, ordered boolean) LANGUAGE plpgsql STABLE ROWS 2 ${PLANNER} AS $fn$
BEGIN
  RETURN QUERY SELECT bound.subscription, (SELECT s.ordered FROM ${names.of('subscriptions')} s WHERE s.id = bound.subscription)
  FROM (
    SELECT b.subscription FROM ${bindings} b WHERE b.exchange = to_exchange AND b.binding = routing_key
    UNION
    SELECT b.subscription FROM ${bindings} b WHERE b.exchange = to_exchange AND b.pattern IS NOT NULL
    AND CASE WHEN starts_with(routing_key, b.prefix) THEN '.' || routing_key ~ b.pattern END
  ) bound;
END $fn$;`;
}
