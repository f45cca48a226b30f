import { boolean, integer, rule, shape, type Rule } from '../../util';
import { isPglite, isPool } from '../database/open-database';
import type { InboxOptions, OutboxOptions, TableOptions } from './options.interface';

const CENTURY_MS = 100 * 365 * 24 * 3600 * 1000;

/** PostgreSQL silently cuts a name at 63 bytes. */
function name(maxBytes: number): Rule {
  return rule(
    `a name of 1 to ${maxBytes} bytes without NUL`,
    (value) => typeof value === 'string' && /^[^\0]+$/.test(value) && Buffer.byteLength(value) <= maxBytes,
  );
}

const database = rule('a Pool of pg or a PGlite', (value) => isPool(value) || isPglite(value));

// A table's name must leave room for the suffixes of its indexes' names, such as `_expiry`.
const tableRules: Record<keyof TableOptions, Rule> = { schema: name(63), table: name(50) };

function withDatabase(rules: Record<string, Rule>): Rule {
  const check = shape(rules);
  return (value, path) =>
    (value as { database?: unknown } | undefined)?.database === undefined
      ? ['"database" is required: pass { database: pool }, with a Pool of pg or a PGlite.']
      : check(value, path);
}

export const tableRule = shape(tableRules);

export const outboxRule = withDatabase({
  ...tableRules,
  database,
  migrate: boolean,
  relay: boolean,
  notify: boolean,
  pollInterval: integer(1),
  batchSize: integer(1, 100_000),
} satisfies Record<keyof OutboxOptions, Rule>);

export const inboxRule = withDatabase({
  ...tableRules,
  database,
  migrate: boolean,
  retention: integer(1, CENTURY_MS),
  pruneInterval: integer(1),
} satisfies Record<keyof InboxOptions, Rule>);
