import type { Query } from '../database/database.interface';
import { readValue } from '../database/read-result';
import { identifier, literal, stableId } from './sql-text';
import type { Table } from './table';

const VERSIONS = 'eventbus_versions';

/** One statement that brings the table up from any earlier version. It may be repeated, and run by many at once. */
export function migrationSql(table: Table): string {
  const { kind, steps } = table.layout;
  const versions = table.qualify(VERSIONS);
  const upgrades = steps.map(
    (step, index) =>
      `  IF stored < ${index + 1} THEN\n    ${step(table).replaceAll('\n', '\n    ')}\n  END IF;`,
  );
  // CREATE … IF NOT EXISTS would need the CREATE privilege even when the object exists.
  return `DO $migration$
DECLARE
  stored integer := 0;
BEGIN
  PERFORM pg_advisory_xact_lock(${stableId('migration', table.schema)});
  IF NOT EXISTS (SELECT FROM pg_catalog.pg_namespace WHERE nspname = ${literal(table.schema)}) THEN
    CREATE SCHEMA ${identifier(table.schema)};
  END IF;
  IF NOT ${exists(table, VERSIONS)} THEN
    CREATE TABLE ${versions} (kind text, name text, version integer NOT NULL, PRIMARY KEY (kind, name));
  END IF;
  IF ${exists(table, table.name)} THEN
    stored := (${selectVersion(table)});
  END IF;
  IF stored > ${steps.length} THEN
    RAISE EXCEPTION 'The ${kind} table has version %, which is newer than this migration.', stored;
  END IF;
${upgrades.join('\n')}
  INSERT INTO ${versions} VALUES ('${kind}', ${literal(table.name)}, ${steps.length})
  ON CONFLICT (kind, name) DO UPDATE SET version = excluded.version;
END $migration$;
`;
}

/** 0 when there is no such table. No statement fails in that case, so it is safe in a caller's transaction. */
export async function storedVersion(table: Table, query: Query): Promise<number> {
  const present = await query(
    `SELECT (${exists(table, VERSIONS)} AND ${exists(table, table.name)})::text AS present`,
  );
  if (readValue(present, /^(true|false)$/) === 'false') return 0;
  return Number(readValue(await query(`SELECT (${selectVersion(table)})::text AS version`), /^\d+$/));
}

function selectVersion(table: Table): string {
  const row = `kind = '${table.layout.kind}' AND name = ${literal(table.name)}`;
  return `SELECT coalesce(max(version), 0) AS version FROM ${table.qualify(VERSIONS)} WHERE ${row}`;
}

function exists({ schema }: Table, name: string): string {
  return `EXISTS (SELECT FROM pg_catalog.pg_tables WHERE schemaname = ${literal(schema)} AND tablename = ${literal(name)})`;
}
