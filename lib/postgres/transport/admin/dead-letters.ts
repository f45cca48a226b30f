import { cannotReplayError, noDeadLettersError, type DeadLetterVisitor } from '../../../transports/kit';
import type { Query } from '../../database/database.interface';
import { readRows } from '../../database/read-result';
import type { Context } from '../context.interface';
import { readJson } from '../statements/json-result';
import { messageOf, storedProperties } from '../stored-message';
import { inTransaction } from './in-transaction';

const PAGE = 500;
const PAGE_BYTES = 16 * 2 ** 20;

type Row = Record<'id' | 'properties' | 'body', string>;

/** The dead letters of one subscription. A scan goes page by page, each in a short transaction, and hides nothing. */
export class DeadLetterQueue {
  private readonly table: string;

  /** `ownId` is the subscription of this name that the connection has open. A broadcast can be replayed only to that. */
  constructor(
    private readonly context: Context,
    private readonly name: string,
    private readonly ownId: number | undefined,
  ) {
    this.table = context.names.of('dead_letters');
  }

  async scan(visit: DeadLetterVisitor, signal: AbortSignal | undefined): Promise<void> {
    const last = await inTransaction(this.context, signal, (query) => this.lastId(query));
    let after: string | undefined = '0';
    while (after !== undefined && after !== last) {
      const from: string = after;
      after = await inTransaction(this.context, signal, (query) => this.scanPage(query, from, last, visit));
    }
  }

  purge(): Promise<number> {
    return inTransaction(this.context, undefined, async (query) => {
      await this.lastId(query);
      await this.takeTurn(query);
      const sql = `WITH gone AS (DELETE FROM ${this.table} WHERE queue = $1 RETURNING 1) SELECT count(*)::text FROM gone`;
      return readJson<number>(await query(sql, [this.name]));
    });
  }

  /** Rejects for a subscription that keeps no dead letters. */
  private async lastId(query: Query): Promise<string> {
    const queues = this.context.names.of('dead_letter_queues');
    const known = readJson<string[]>(await query(`SELECT to_json(ARRAY(SELECT name FROM ${queues}))::text`));
    if (!known.includes(this.name)) throw noDeadLettersError(this.name, known);
    const sql = `SELECT to_json(coalesce(max(id), 0)::text)::text FROM ${this.table} WHERE queue = $1`;
    return readJson(await query(sql, [this.name]));
  }

  private async takeTurn(query: Query): Promise<void> {
    const lock = this.context.names.lock('dead letters');
    await query(`SELECT pg_advisory_xact_lock(${lock}, hashtext($1))::text`, [this.name]);
  }

  /** Resolves to the last id that it has visited, or to undefined when the scan is over. */
  private async scanPage(
    query: Query,
    after: string,
    last: string,
    visit: DeadLetterVisitor,
  ): Promise<string | undefined> {
    await this.takeTurn(query);
    const page = await query(
      `SELECT id::text, properties, encode(body, 'hex') AS body FROM (
        SELECT *, sum(length(body)) OVER (ORDER BY id) - length(body) AS bytes_before FROM (
          SELECT * FROM ${this.table} WHERE queue = $1 AND id > $2::text::bigint AND id <= $3::text::bigint ORDER BY id LIMIT ${PAGE}
        ) page
      ) sized WHERE bytes_before < ${PAGE_BYTES} ORDER BY sized.id`,
      [this.name, after, last],
    );
    const rows = readRows<Row>(page, ['id', 'properties', 'body']);
    const taken: { id: string; replay?: string }[] = [];
    let next = rows.at(-1)?.id;
    for (const { id, properties, body } of rows) {
      const message = messageOf(properties, body);
      const verdict = visit(message);
      if (verdict === 'stop') {
        next = undefined;
        break;
      }
      if (verdict === 'remove') taken.push({ id });
      else if (verdict !== 'keep') taken.push({ id, replay: storedProperties(message, verdict.replay) });
    }
    if (taken.length > 0) await this.take(query, taken);
    return next;
  }

  /** Deletes these dead letters, and puts those with new properties at the back of the subscription. */
  private async take(query: Query, taken: readonly { id: string; replay?: string }[]): Promise<void> {
    const { names, notify } = this.context;
    const target = taken.some(({ replay }) => replay) ? await this.replayTarget(query) : null;
    await query(`SELECT ${names.of('take_positions')}()::text`);
    await query(
      `WITH taken AS MATERIALIZED (SELECT * FROM json_to_recordset($2::text::json) AS (id bigint, replay text)),
      gone AS (DELETE FROM ${this.table} WHERE queue = $1 AND id = ANY (ARRAY(SELECT id FROM taken)) RETURNING id, key, body),
      copies AS MATERIALIZED (
        SELECT ${names.nextValue('positions')} AS position, *
        FROM (SELECT * FROM gone JOIN taken USING (id) WHERE replay IS NOT NULL ORDER BY id) sorted
      )
      INSERT INTO ${names.of('messages')} (id, position, subscription, priority, state, key, properties, body)
      SELECT position, position, $3::integer, 0, 'new', key, replay, body FROM copies`,
      [this.name, JSON.stringify(taken), target],
    );
    if (notify && target !== null) await query(`SELECT pg_notify('${names.channel}', '${target}')::text`);
  }

  /** The lock keeps the subscription from being removed before the replay has committed. */
  private async replayTarget(query: Query): Promise<number> {
    const rows = await query(
      `SELECT id::text FROM ${this.context.names.of('subscriptions')} WHERE name = $1 AND (id = $2::integer OR broadcast_to = '')
      ORDER BY broadcast_to DESC LIMIT 1 FOR KEY SHARE`,
      [this.name, this.ownId ?? null],
    );
    if (rows.length === 0) throw cannotReplayError(this.name);
    return readJson(rows);
  }
}
