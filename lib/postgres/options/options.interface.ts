import type { PostgresDatabase } from '../database/clients.interface';

export interface TableOptions {
  /** Made if it is missing. @defaultValue 'eventbus' */
  schema?: string;
  /** @defaultValue 'outbox' or 'inbox' */
  table?: string;
}

export interface StorageOptions extends TableOptions {
  /** A `Pool` of pg, or a `PGlite`. Close it yourself, after the app has closed. */
  database: PostgresDatabase;
  /** `false` only checks the table's version, and leaves `migrationSql()` to you. @defaultValue true */
  migrate?: boolean;
}

export interface OutboxOptions extends StorageOptions {
  /** `false` for an instance that only writes, while others of its service send. @defaultValue true */
  relay?: boolean;
  /** `false` uses neither LISTEN nor NOTIFY, so that the relay only polls. @defaultValue true */
  notify?: boolean;
  /** Milliseconds between polls of the table when no commit wakes the relay. @defaultValue 1000 */
  pollInterval?: number;
  /** How many rows the relay takes at a time. @defaultValue 1000 */
  batchSize?: number;
}

export interface InboxOptions extends StorageOptions {
  /** Milliseconds for which a handled event is remembered. @defaultValue 7 days */
  retention?: number;
  /** Milliseconds between removals of older records. @defaultValue 60000 */
  pruneInterval?: number;
}
