import type { Names } from '../names';

/**
 * A position below which no message will be committed any more. A poll that has seen all below it can skip that part
 * of the index, which holds only dead entries until the next vacuum. A lock has the low 32 bits of its position, and one
 * that is taken after the sequence was read may lie ahead.
 */
export function horizon(names: Names): string {
  return `CREATE OR REPLACE FUNCTION ${names.of('horizon')}() RETURNS bigint LANGUAGE plpgsql AS $fn$
DECLARE
  latest bigint := (SELECT last_value FROM ${names.of('positions')});
BEGIN
  RETURN latest - (
    SELECT coalesce(max(behind), 0) FROM (
      SELECT (latest - objid::bigint) & 4294967295 AS behind FROM pg_catalog.pg_locks
      WHERE locktype = 'advisory' AND classid = ${names.lock('positions')} AND objsubid = 2
      AND database = (SELECT oid FROM pg_catalog.pg_database WHERE datname = current_database())
    ) held WHERE behind < 2147483648
  );
END $fn$;`;
}
