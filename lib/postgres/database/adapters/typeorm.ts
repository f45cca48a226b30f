import { hasMethods } from '../../../util';
import type { ClientAdapter } from './client-adapter.interface';

/** A `DataSource`, an `EntityManager` or a `QueryRunner`. */
interface TypeOrmClient {
  query(sql: string, params: unknown[]): PromiseLike<unknown>;
  readonly '@instanceof'?: symbol;
  readonly isTransactionActive?: boolean;
  readonly queryRunner?: TypeOrmClient;
}

export function isTypeOrm(value: object): value is TypeOrmClient {
  const kind = (value as TypeOrmClient)['@instanceof']?.description;
  return (
    hasMethods(value, 'query') &&
    (kind === 'DataSource' || kind === 'EntityManager' || 'isTransactionActive' in value)
  );
}

export function adaptTypeOrm(client: TypeOrmClient): ClientAdapter {
  const runner = client.queryRunner ?? client;
  return {
    connection: { key: runner, entryPoints: [{ target: runner, method: 'query' }] },
    isKnown: true,
    run: (sql, params) => runner.query(sql, params),
    whyNotOpen: () =>
      runner.isTransactionActive
        ? undefined
        : 'this TypeORM object is in none. Pass the manager of dataSource.transaction(), or a QueryRunner after startTransaction().',
    // `isTransactionActive` stays true until the COMMIT has been answered.
    isCertain: () => false,
  };
}
