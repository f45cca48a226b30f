import { boolean, integer, rule, shape, type Rule } from '../../util';
import { isPglite, isPool } from '../database/open-database';
import type { InboxOptions, OutboxOptions, StorageOptions, TableOptions } from './options.interface';

const CENTURY_MS = 100 * 365 * 24 * 3600 * 1000;

/** PostgreSQL silently cuts a name at 63 bytes. */
function name(maxBytes: number): Rule {
  return rule(
    `a name of 1 to ${maxBytes} bytes without NUL`,
    (value) => typeof value === 'string' && /^[^\0]+$/.test(value) && Buffer.byteLength(value) <= maxBytes,
  );
}

const database = rule('a Pool of pg or a PGlite', (value) => isPool(value) || isPglite(value));

export const schemaRule = name(63);

// A table's name must leave room for the suffixes of its indexes' names, such as `_expiry`.
const tableRules: Record<keyof TableOptions, Rule> = { schema: schemaRule, table: name(50) };

/** The rule for the options that an outbox and an inbox share, together with those of one of them. */
function storageRule<T>(own: Record<Exclude<keyof T, keyof StorageOptions>, Rule>): Rule {
  return needsDatabase({ ...tableRules, migrate: boolean, ...own });
}

/** The rule for options that have these members and a `database`. */
export function needsDatabase(others: Readonly<Record<string, Rule>>): Rule {
  const check = shape({ database, ...others });
  return (value, path) =>
    (value as { database?: unknown } | undefined)?.database === undefined
      ? ['"database" is required: pass { database: pool }, with a Pool of pg or a PGlite.']
      : check(value, path);
}

export const tableRule = shape(tableRules);

export const outboxRule = storageRule<OutboxOptions>({
  relay: boolean,
  notify: boolean,
  pollInterval: integer(1),
  batchSize: integer(1, 100_000),
});

export const inboxRule = storageRule<InboxOptions>({
  retention: integer(1, CENTURY_MS),
  pruneInterval: integer(1),
});
