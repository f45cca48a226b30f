import { assertOptions, integer, shape, text } from '../../util';
import type { Query } from '../database/database.interface';
import { readRow, readRows } from '../database/read-result';
import { keyOf } from './outbox-row';
import type { OutboxStore } from './outbox-store';

/** An event that the broker has refused, and that is still in the outbox. */
export interface OutboxFailure {
  readonly topic: string;
  readonly messageId: string;
  readonly key: string | undefined;
  readonly body: Buffer;
  readonly attempts: number;
  /** From the latest attempt. */
  readonly error: string;
  readonly retryAt: Date;
}

export interface OutboxFailures {
  /** Lists this service's failures, oldest first. `limit` is 100 unless given. */
  list(options?: { limit?: number }): Promise<OutboxFailure[]>;
  /** Retries one event or all of them now, instead of at `retryAt`. Resolves to their count. */
  retry(options?: { messageId?: string }): Promise<number>;
  /** Deletes an event for good, which unblocks the later events of its key. Resolves to whether it was found. */
  discard(messageId: string): Promise<boolean>;
}

type Row = Record<Exclude<keyof OutboxFailure, 'key'>, string> & { key: string | null };

export function createOutboxFailures(
  open: () => Promise<{ store: OutboxStore; query: Query }>,
): OutboxFailures {
  async function change(statement: (table: string) => string, messageId?: string): Promise<number> {
    const { store, query } = await open();
    const rows = await query(
      `WITH changed AS (
        ${statement(store.table.sql)} WHERE ${store.serviceFilter} AND retry_at IS NOT NULL
        AND ($1::bytea IS NULL OR convert_to(message_id, 'UTF8') = $1) RETURNING 1
      ) SELECT count(*)::text AS count, ${store.notifySql} FROM changed`,
      [messageId === undefined ? null : Buffer.from(messageId)],
    );
    return Number(readRow<{ count: string }>(rows, ['count']).count);
  }

  return {
    async list(options = {}) {
      assertOptions('outbox.failures.list', shape({ limit: integer(1) }), options);
      const { store, query } = await open();
      const rows = await query(
        `SELECT topic, message_id AS "messageId", encode(key, 'hex') AS key, encode(body, 'hex') AS body,
          attempts::text, coalesce(error, '') AS error, (extract(epoch FROM retry_at) * 1000)::text AS "retryAt"
        FROM ${store.table.sql} WHERE ${store.serviceFilter} AND retry_at IS NOT NULL ORDER BY id LIMIT ${options.limit ?? 100}`,
      );
      const columns = ['topic', 'messageId', 'body', 'attempts', 'error', 'retryAt'] as const;
      return readRows<Row>(rows, columns, ['key']).map((row) => ({
        ...row,
        key: keyOf(row.key),
        body: Buffer.from(row.body, 'hex'),
        attempts: Number(row.attempts),
        retryAt: new Date(Number(row.retryAt)),
      }));
    },

    async retry(options = {}) {
      assertOptions('outbox.failures.retry', shape({ messageId: text }), options);
      return change((table) => `UPDATE ${table} SET retry_at = now()`, options.messageId);
    },

    async discard(messageId) {
      assertOptions('outbox.failures.discard', (value) => text(value, 'messageId'), messageId);
      return (await change((table) => `DELETE FROM ${table}`, messageId)) > 0;
    },
  };
}
