import { hasMethods } from '../../../util';
import { ENDED, type ClientAdapter } from './client-adapter.interface';
import { withQuestionMarks } from './with-question-marks';

interface Knex {
  raw(sql: string, bindings: unknown[]): PromiseLike<unknown>;
  isCompleted?(): boolean;
  readonly isTransaction?: boolean;
  readonly parentTransaction?: Knex;
  readonly client: object;
}

export function isKnex(value: unknown): value is Knex {
  return hasMethods(value, 'raw', 'queryBuilder', 'transaction');
}

export function adaptKnex(trx: Knex): ClientAdapter {
  let outermost = trx;
  while (outermost.parentTransaction) outermost = outermost.parentTransaction;
  return {
    connection: {
      key: outermost,
      entryPoints: [
        { target: trx, method: 'commit' },
        { target: trx, method: 'rollback' },
        // Every other statement, and every nested transaction, begins by asking for the connection.
        { target: trx.client, method: 'acquireConnection' },
      ],
    },
    isKnown: true,
    run: (sql, params) => trx.raw(withQuestionMarks(sql), params),
    whyNotOpen() {
      if (!trx.isTransaction) return 'this Knex is in none. Pass the trx of knex.transaction((trx) => …).';
      return trx.isCompleted?.() ? ENDED : undefined;
    },
    isCertain: () => true,
  };
}
