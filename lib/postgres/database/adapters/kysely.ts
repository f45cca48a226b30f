import { randomUUID } from 'node:crypto';
import { hasMethods } from '../../../util';
import { ENDED, type ClientAdapter } from './client-adapter.interface';

interface Kysely {
  executeQuery(query: object): PromiseLike<unknown>;
  readonly isTransaction: boolean;
  /** Only the result of `startTransaction()` has these. */
  readonly isCommitted?: boolean;
  readonly isRolledBack?: boolean;
}

export function isKysely(value: unknown): value is Kysely {
  return hasMethods(value, 'executeQuery', 'selectFrom');
}

export function adaptKysely(trx: Kysely): ClientAdapter {
  return {
    connection: undefined,
    isKnown: false,
    // The object has the members of Kysely's `CompiledQuery.raw(sql, parameters)`.
    run: (sql, parameters) =>
      trx.executeQuery({
        sql,
        parameters,
        query: { kind: 'RawNode', sqlFragments: [sql], parameters: [] },
        queryId: { queryId: randomUUID() },
      }),
    whyNotOpen() {
      if (!trx.isTransaction)
        return 'this Kysely is in none. Pass the trx of db.transaction().execute((trx) => …).';
      return trx.isCommitted || trx.isRolledBack ? ENDED : undefined;
    },
    // Older versions go on running statements after the transaction has ended.
    isCertain: () => false,
  };
}
