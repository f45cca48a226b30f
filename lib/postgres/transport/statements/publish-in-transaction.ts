import type { OutgoingMessage } from '../../../engine';
import type { Query } from '../../database/database.interface';
import { readValue } from '../../database/read-result';
import { asserted, guarded, type Write } from '../../database/transaction/caller-transaction';
import { isTransaction } from '../../database/transaction/transaction-id';
import { literal } from '../../tables/sql-text';
import type { Settings } from '../options';
import { packMessages } from '../sending/pack-messages';

/** The one statement that writes a batch in the app's transaction. A trigger publishes it as that commits. */
export class PublishInTransaction {
  private readonly forms: Omit<Write, 'params'>;
  private readonly ifCurrentSql: string;

  constructor({ names, notify }: Settings, service: string) {
    const insert = `INSERT INTO ${names.of('uncommitted')} (service, notify, events, data)
      SELECT ${literal(service)}, ${notify}, convert_from($1, 'UTF8'), $2::bytea`;
    this.forms = {
      sql: `WITH stored AS (${insert}) SELECT 1`,
      guardedSql: guarded(insert, '1'),
      assertedSql: asserted(insert, '1'),
    };
    this.ifCurrentSql = `WITH stored AS (${insert} WHERE ${isTransaction('$3')} RETURNING 1)
      SELECT count(*)::text AS count FROM stored`;
  }

  writeOf(messages: readonly OutgoingMessage[]): Write {
    return { ...this.forms, params: paramsOf(messages) };
  }

  /** Writes nothing, and resolves to false, when the client is not in that transaction any more. */
  async writeIn(transactionId: string, query: Query, messages: readonly OutgoingMessage[]): Promise<boolean> {
    const rows = await query(this.ifCurrentSql, [...paramsOf(messages), transactionId]);
    return readValue(rows, /^[01]$/) === '1';
  }
}

function paramsOf(messages: readonly OutgoingMessage[]): Buffer[] {
  const { events, data } = packMessages(messages);
  return [Buffer.from(events), data];
}
