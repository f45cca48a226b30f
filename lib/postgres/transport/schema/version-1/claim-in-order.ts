import type { Names } from '../names';
import { nextRows } from './claim';
import { PLANNER } from './fragments';

/**
 * Chooses the rows to lease, at most one for each key. A row whose key is held is marked as blocked, which takes it out
 * of the way for good, so a backlog behind one key is passed once. Polls take turns under the lock, so a row that commits
 * late finds its key held too. The window grows until it has enough rows, and `has_more` tells that it stopped growing first.
 */
export function claimInOrder(names: Names): string {
  const messages = names.of('messages');
  return `CREATE OR REPLACE FUNCTION ${names.of('claim_in_order')}(
  sub integer, wanted integer, floor bigint, OUT chosen tid[], OUT has_more boolean
) LANGUAGE plpgsql ${PLANNER} AS $fn$
DECLARE
  size integer := wanted;
  seen bigint;
  passed tid[];
BEGIN
  PERFORM pg_advisory_xact_lock(${names.lock('keys')}, sub);
  LOOP
    WITH next AS MATERIALIZED (
      SELECT *, row_number() OVER () AS n FROM (
      ${nextRows(names, 'size')}
      ) locked
    ), free AS MATERIALIZED (
      SELECT n FROM next WHERE key IS NULL OR holds_key
      UNION
      SELECT n FROM (SELECT key, min(n) AS n FROM next WHERE key IS NOT NULL GROUP BY key) head
      WHERE (SELECT true FROM ${messages} m WHERE m.subscription = sub AND m.key = head.key AND m.holds_key LIMIT 1) IS NULL
      ORDER BY n LIMIT wanted
    )
    SELECT (SELECT count(*) FROM next), ARRAY(SELECT place FROM next WHERE n IN (SELECT n FROM free) ORDER BY n),
      ARRAY(SELECT place FROM next WHERE n NOT IN (SELECT n FROM free)
        AND n < (SELECT CASE WHEN count(*) = wanted THEN max(n) ELSE size + 1 END FROM free))
    INTO seen, chosen, passed;
    has_more := seen = size;
    EXIT WHEN cardinality(chosen) = wanted OR NOT has_more OR size >= 2000;
    size := least(size * 8, 2000);
  END LOOP;
  UPDATE ${messages} SET state = 'blocked' WHERE ctid = ANY (passed);
END $fn$;`;
}
