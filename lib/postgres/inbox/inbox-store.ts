import { createHash } from 'node:crypto';
import type { Query } from '../database/database.interface';
import { readValue } from '../database/read-result';
import { isTransaction } from '../database/transaction/transaction-id';
import type { Table } from '../tables/table';

export interface InboxKey {
  readonly subscription: string;
  readonly messageId: string;
}

/** A record as one transaction wrote it. */
export interface InboxRecord extends InboxKey {
  readonly transactionId: string;
  /** The 32-bit id of the savepoint that wrote it, or of the transaction where there was none. */
  readonly xmin: string;
  /** In microseconds. It distinguishes this record from one that another delivery of the same event wrote. */
  readonly expiry: string;
}

/** `current` is the transaction in which the question was asked, and `open` any other that has not ended. */
export type TransactionState = 'current' | 'open' | 'committed' | 'failed';

const EXPIRY = 'round(extract(epoch FROM expires_at) * 1000000)::bigint';
const HAS_KEY = `subscription = convert_from($1, 'UTF8') AND message_hash = $2`;

export class InboxStore {
  constructor(
    private readonly table: Table,
    private readonly retention: number,
  ) {}

  /**
   * Inserts the record, or resolves to undefined for a duplicate. If an open transaction has inserted the same record,
   * it waits for that one to end. Given `expectedId`, it inserts only in that transaction. The statement always returns
   * a row, so a client that drops rows cannot make an event look like a duplicate.
   */
  async record(query: Query, key: InboxKey, expectedId?: string): Promise<InboxRecord | undefined> {
    const rows = await query(
      `WITH recorded AS (
        INSERT INTO ${this.table.sql} (subscription, message_hash, expires_at)
        SELECT convert_from($1, 'UTF8'), $2::bytea, clock_timestamp() + interval '1 millisecond' * ${this.retention}
        WHERE ${expectedId ? isTransaction('$3') : 'true'}
        ON CONFLICT DO NOTHING RETURNING ${EXPIRY}::text || ' ' || xmin::text AS written
      ) SELECT txid_current()::text || ' ' || coalesce((SELECT written FROM recorded), 'duplicate') AS result`,
      [...paramsOf(key), ...(expectedId ? [expectedId] : [])],
    );
    const result = readValue(rows, /^\d+ (\d+ \d+|duplicate)$/);
    const [transactionId, expiry, xmin] = result.split(' ') as [string, string, string];
    if (expectedId && transactionId !== expectedId) {
      throw new TypeError(
        'inbox.onceIn needs an open transaction, but this client commits each statement by itself: its transaction has ended, or never began.',
      );
    }
    if (expiry === 'duplicate') return undefined;
    return { subscription: key.subscription, messageId: key.messageId, transactionId, xmin, expiry };
  }

  /** Deletes a record, but only in the transaction that wrote it. Anywhere else, it stands for committed work. */
  async remove(query: Query, record: InboxRecord): Promise<void> {
    await query(`DELETE FROM ${this.table.sql} WHERE ${HAS_KEY} AND ${isTransaction('$3')}`, [
      ...paramsOf(record),
      record.transactionId,
    ]);
  }

  /**
   * What became of the transaction that wrote a record. The record itself is the proof of a commit, because a savepoint
   * may have been rolled back, and a crashed server reuses the ids of lost transactions. Only when the record may have
   * been pruned is `txid_status` asked, with the 32-bit id of the record's savepoint widened to 64 bits.
   */
  async stateOf(query: Query, record: InboxRecord): Promise<TransactionState> {
    const rows = await query(
      `SELECT CASE
        WHEN EXISTS (SELECT FROM ${this.table.sql} WHERE ${HAS_KEY} AND ${EXPIRY} = given.expiry)
          THEN CASE WHEN given.id = txid_current() THEN 'current' ELSE 'committed' END
        WHEN given.id >= txid_current() THEN 'failed'
        WHEN NOT txid_visible_in_snapshot(given.id, txid_current_snapshot()) THEN 'open'
        WHEN given.expiry < extract(epoch FROM clock_timestamp()) * 1000000
          AND txid_status(given.id + ((given.writer - given.id) & 4294967295)) = 'committed' THEN 'committed'
        ELSE 'failed'
      END AS state FROM (SELECT $3::text::bigint AS id, $4::text::bigint AS expiry, $5::text::bigint AS writer) AS given`,
      [...paramsOf(record), record.transactionId, record.expiry, record.xmin],
    );
    return readValue(rows, /^(current|open|committed|failed)$/) as TransactionState;
  }

  /** Resolves to how many it removed. Instances that prune at once take different rows. */
  async prune(query: Query, limit: number): Promise<number> {
    const { sql } = this.table;
    const rows = await query(
      `WITH removed AS (
        DELETE FROM ${sql} WHERE ctid = ANY (ARRAY(
          SELECT ctid FROM ${sql} WHERE expires_at < now() ORDER BY expires_at LIMIT ${limit} FOR UPDATE SKIP LOCKED
        )) RETURNING 1
      ) SELECT count(*)::text AS count FROM removed`,
    );
    return Number(readValue(rows, /^\d+$/));
  }
}

/** Another library's message id can be any string, so it is hashed. JSON keeps even lone surrogates distinct. */
function paramsOf({ subscription, messageId }: InboxKey): Buffer[] {
  return [Buffer.from(subscription), createHash('sha256').update(JSON.stringify(messageId)).digest()];
}
