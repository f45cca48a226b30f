import { assertOptions, integer, quote, shape, text } from '../../util';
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
  /**
   * Deletes an event and its failed duplicates for good, which unblocks the later events of its key. Resolves to
   * whether it was found. Where different events have that id, `topic` must say which.
   */
  discard(messageId: string, options?: { topic?: string }): Promise<boolean>;
  discard(messageId: string): Promise<boolean>;
}

type Row = Record<Exclude<keyof OutboxFailure, 'key'>, string> & { key: string | null };

export function createOutboxFailures(
  open: () => Promise<{ store: OutboxStore; query: Query }>,
): OutboxFailures {
  async function change(
    statement: (table: string) => string,
    messageId?: string,
    topic?: string,
  ): Promise<number> {
    const { store, query } = await open();
    const rows = await query(
      `WITH changed AS (
        ${statement(store.table.sql)} WHERE ${store.serviceFilter} AND retry_at IS NOT NULL
        AND ($1::bytea IS NULL OR convert_to(message_id, 'UTF8') = $1)
        AND ($2::bytea IS NULL OR convert_to(topic, 'UTF8') = $2) RETURNING 1
      ) SELECT count(*)::text AS count, ${store.notifySql} FROM changed`,
      [messageId, topic].map((value) => (value === undefined ? null : Buffer.from(value))),
    );
    return Number(readRow<{ count: string }>(rows, ['count']).count);
  }

  async function onlyTopicOf(messageId: string): Promise<string | undefined> {
    const { store, query } = await open();
    const rows = await query(
      `SELECT DISTINCT topic FROM ${store.table.sql} WHERE ${store.serviceFilter} AND retry_at IS NOT NULL
      AND convert_to(message_id, 'UTF8') = $1::bytea ORDER BY topic`,
      [Buffer.from(messageId)],
    );
    const topics = readRows<{ topic: string }>(rows, ['topic']).map(({ topic }) => topic);
    if (topics.length <= 1) return topics[0];
    throw new Error(
      `outbox.failures.discard: "${topics.join('" and "')}" have the same id, ${quote(messageId)}. Say which to delete, with { topic }.`,
    );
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

    async discard(messageId: string, options: { topic?: string } = {}) {
      assertOptions('outbox.failures.discard', (value) => text(value, 'messageId'), messageId);
      assertOptions('outbox.failures.discard', shape({ topic: text }), options);
      const topic = options.topic ?? (await onlyTopicOf(messageId));
      return topic !== undefined && (await change((table) => `DELETE FROM ${table}`, messageId, topic)) > 0;
    },
  };
}
