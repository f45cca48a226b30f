import type { Names } from '../names';

/** Whoever takes positions calls this first. Its lock shows `horizon` that later positions may still be uncommitted. */
export function takePositions(names: Names): string {
  return `CREATE OR REPLACE FUNCTION ${names.of('take_positions')}() RETURNS void LANGUAGE plpgsql AS $fn$
BEGIN
  PERFORM pg_advisory_xact_lock_shared(${names.lock('positions')}, last_value::bit(32)::integer) FROM ${names.of('positions')};
END $fn$;`;
}
