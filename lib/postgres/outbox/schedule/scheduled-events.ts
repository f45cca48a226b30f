import { topicOf, type OutgoingMessage } from '../../../engine';
import { toError } from '../../../util';
import type { Database, Query } from '../../database/database.interface';
import { readValue } from '../../database/read-result';
import { asserted, guarded, type CallerTransaction } from '../../database/transaction/caller-transaction';
import { isTransaction } from '../../database/transaction/transaction-id';
import type { EventStore } from '../../plugin/event-store.interface';
import { scheduleTableOf } from '../../tables/layouts';
import { literal, stableId } from '../../tables/sql-text';
import type { Table } from '../../tables/table';
import { TableSetup } from '../../tables/table-setup';
import { MAX_BATCH_BYTES, paramsOf, PLANNER_SETTINGS, type OutboxStore } from '../outbox-store';

/** The payload of the notification that an event has been scheduled. */
export const SCHEDULED = 'scheduled';

const COLUMNS = 'service, topic, message_id, key, properties, body';

/**
 * The statements on one service's scheduled events. They wait in a table of their own, so that they neither slow the relay
 * nor reach a relay that knows nothing of scheduling. The outbox works without that table.
 */
export class ScheduledEvents implements EventStore {
  /** The milliseconds by which the test kit has moved time forward. */
  clockOffset = 0;
  readonly lock: bigint;
  readonly setup: TableSetup;
  private readonly table: Table;
  private readonly insert: string;
  private readonly notifySql: string;

  constructor(
    private readonly database: Database,
    private readonly outbox: OutboxStore,
    service: string,
    { migrate, notify }: { migrate: boolean; notify: boolean },
  ) {
    this.table = scheduleTableOf(outbox.table);
    this.lock = stableId('schedule', outbox.table.schema, outbox.table.name, service);
    this.setup = new TableSetup(database, this.table, migrate);
    this.notifySql = notify ? `pg_notify('${outbox.channel}', '${SCHEDULED}')::text` : 'NULL';
    this.insert = `INSERT INTO ${this.table.sql} (${COLUMNS}, deliver_at)
      SELECT ${literal(service)}, convert_from($1, 'UTF8'), convert_from($2, 'UTF8'), $3::bytea, convert_from($4, 'UTF8'), $5::bytea,
        convert_from($6, 'UTF8')::timestamptz`;
  }

  write(
    transaction: CallerTransaction,
    topic: string,
    message: OutgoingMessage,
    prepare?: (query: Query) => Promise<void>,
  ): Promise<void> {
    const { insert, notifySql } = this;
    const write = {
      sql: `WITH stored AS (${insert}) SELECT ${notifySql}`,
      guardedSql: guarded(insert, notifySql),
      assertedSql: asserted(insert, notifySql),
      params: this.paramsOf(topic, message),
    };
    if (this.setup.isReady) return transaction.write(write, prepare);
    return transaction.write(write, async (query) => {
      await prepare?.(query);
      await this.setup.readyIn(query);
    });
  }

  async insertIn(id: string, query: Query, topic: string, message: OutgoingMessage): Promise<boolean> {
    if (!this.setup.isReady) await this.setup.readyIn(query);
    const rows = await query(
      `WITH stored AS (${this.insert} WHERE ${isTransaction('$7')} RETURNING ${this.notifySql})
      SELECT count(*)::text AS count FROM stored`,
      [...this.paramsOf(topic, message), id],
    );
    return readValue(rows, /^[01]$/) === '1';
  }

  async add(message: OutgoingMessage): Promise<void> {
    await this.setup.ready().catch((error: unknown) => {
      throw Object.assign(toError(error), { mayHaveBeenDelivered: false });
    });
    await this.database.query(
      `WITH stored AS (${this.insert}) SELECT ${this.notifySql}`,
      this.paramsOf(topicOf(message), message),
    );
  }

  async cancel(messageId: string): Promise<boolean> {
    await this.setup.ready();
    const rows = await this.database.query(
      `WITH gone AS (DELETE FROM ${this.table.sql} WHERE ${this.outbox.serviceFilter} AND message_id = $1 RETURNING 1)
      SELECT count(*)::text AS count FROM gone`,
      [messageId],
    );
    return readValue(rows, /^\d+$/) !== '0';
  }

  /** False while the table is missing or closed to this role, as it may be where nothing is ever scheduled. */
  async isReadable(): Promise<boolean> {
    const { schema, name } = this.table;
    const rows = await this.database.query(
      `SELECT EXISTS (
        SELECT FROM pg_catalog.pg_class JOIN pg_catalog.pg_namespace ON pg_namespace.oid = relnamespace
        WHERE nspname = ${literal(schema)} AND relname = ${literal(name)} AND has_table_privilege(pg_class.oid, 'SELECT')
      )::text AS found`,
    );
    if (readValue(rows, /^(true|false)$/) === 'false') return false;
    await this.setup.ready();
    return true;
  }

  /** Infinity when no event waits. */
  async msUntilDue(): Promise<number> {
    const rows = await this.database.query(
      `SELECT coalesce(ceil(extract(epoch FROM min(deliver_at) - ${this.now()}) * 1000)::text, 'Infinity') AS ms
      FROM ${this.table.sql} WHERE ${this.outbox.serviceFilter}`,
    );
    return Number(readValue(rows, /^-?(\d+|Infinity)$/));
  }

  /** Moves the events that are due to the end of the outbox. It is one statement, so none is lost or doubled. */
  async moveDue(query: Query, limit: number): Promise<void> {
    const { outbox, table } = this;
    await query(PLANNER_SETTINGS);
    await query(
      `WITH due AS (
        SELECT ctid AS place, sum(length(body)) OVER (ORDER BY deliver_at, id ROWS UNBOUNDED PRECEDING) - length(body) AS bytes_before
        FROM ${table.sql} WHERE ${outbox.serviceFilter} AND deliver_at <= ${this.now()} ORDER BY deliver_at, id LIMIT ${limit}
      ), taken AS (
        DELETE FROM ${table.sql} WHERE ctid = ANY (ARRAY(SELECT place FROM due WHERE bytes_before < ${MAX_BATCH_BYTES}))
        RETURNING *
      ), moved AS (
        INSERT INTO ${outbox.table.sql} (${COLUMNS}) SELECT ${COLUMNS} FROM taken ORDER BY deliver_at, id
      )
      SELECT ${outbox.notifySql}`,
    );
  }

  /** The earlier of the database's clock and this process's, so that one clock which runs fast sends nothing early. */
  private now(): string {
    const offset = `interval '${this.clockOffset} milliseconds'`;
    return `(least(statement_timestamp(), '${new Date().toISOString()}'::timestamptz) + ${offset})`;
  }

  private paramsOf(topic: string, message: OutgoingMessage): (Buffer | null)[] {
    const deliverAt = new Date(message.deliverAt! + this.clockOffset);
    return [...paramsOf(topic, message), Buffer.from(deliverAt.toISOString())];
  }
}
