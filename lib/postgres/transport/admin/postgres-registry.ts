import type { RegistryChange, RegistryStore, StoredRecord } from '../../../engine';
import { checkRegistryChange, closedError } from '../../../transports/kit';
import { unlessAborted } from '../../../util';
import type { Query } from '../../database/database.interface';
import { readRows } from '../../database/read-result';
import type { Context } from '../context.interface';
import { runAs } from '../statements/record-instance';
import { inTransaction } from './in-transaction';

/** The registry's records, in a table. Updates take turns under an advisory lock, and reads wait for nothing. */
export class PostgresRegistry implements RegistryStore {
  constructor(
    private readonly context: Context,
    private readonly connection: { readonly isClosed: boolean; onRunAs(record: string): void },
  ) {}

  async read(signal: AbortSignal): Promise<StoredRecord[]> {
    this.assertUsable(signal);
    return unlessAborted(signal, this.select(this.context.query));
  }

  async update(decide: Parameters<RegistryStore['update']>[0], signal: AbortSignal): Promise<void> {
    this.assertUsable(signal);
    const applied = await inTransaction(this.context, signal, async (query) => {
      await query(`SELECT pg_advisory_xact_lock(${this.context.names.lock('registry')}, 0)::text`);
      const change = decide(await this.select(query));
      if (change) await this.apply(query, change);
      return change;
    });
    if (applied?.runAs !== undefined) this.connection.onRunAs(applied.runAs);
  }

  private assertUsable(signal: AbortSignal): void {
    signal.throwIfAborted();
    if (this.connection.isClosed) throw closedError('PostgreSQL');
  }

  private async select(query: Query): Promise<StoredRecord[]> {
    const { names } = this.context;
    const rows = await query(
      `SELECT id, encode(body, 'hex') AS body,
        (SELECT count(*) FROM ${names.of('instances')} WHERE record = stored.id AND expires_at > clock_timestamp())::text AS instances
      FROM ${names.of('registry')} stored ORDER BY position`,
    );
    const stored = readRows<Record<keyof StoredRecord, string>>(rows, ['id', 'body', 'instances']);
    return Array.from(stored, (row) => ({
      id: row.id,
      body: Buffer.from(row.body, 'hex'),
      instances: Number(row.instances),
    }));
  }

  private async apply(query: Query, change: RegistryChange): Promise<void> {
    checkRegistryChange(change);
    const registry = this.context.names.of('registry');
    for (const { id, body } of change.put ?? []) {
      await query(
        `INSERT INTO ${registry} (id, position, body) SELECT $1, coalesce(max(position), 0) + 1, $2 FROM ${registry}
        ON CONFLICT (id) DO UPDATE SET position = excluded.position, body = excluded.body`,
        [id, body],
      );
    }
    if (change.remove?.length) {
      const ids = JSON.stringify(change.remove);
      await query(`DELETE FROM ${registry} WHERE id IN (SELECT json_array_elements_text($1::text::json))`, [
        ids,
      ]);
    }
    if (change.runAs !== undefined) await runAs(this.context, query, change.runAs);
  }
}
