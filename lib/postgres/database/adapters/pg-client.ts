import { types } from 'node:util';
import { hasMethods } from '../../../util';
import type { ClientAdapter } from './client-adapter.interface';

interface PgClient {
  query(sql: string, params: unknown[]): PromiseLike<unknown>;
  /** Older versions of pg lack it. */
  getTransactionStatus?(): string | null;
  readonly connection?: object;
  readonly readyForQuery?: boolean;
  readonly pipeline?: boolean;
}

export function isPgClient(value: unknown): value is PgClient {
  return (
    hasMethods(value, 'query') &&
    ('processID' in (value as object) || hasMethods(value, 'getTransactionStatus'))
  );
}

export function adaptPg(client: PgClient): ClientAdapter {
  const release = releaseFunctionOf(client);
  return {
    connection: {
      key: client.connection ?? client,
      entryPoints: [{ target: client, method: 'query', isPgQuery: true }],
      isSynchronous: !types.isProxy(client),
    },
    isKnown: hasMethods(client, 'getTransactionStatus'),
    run: (sql, params) => client.query(sql, params),
    whyNotOpen() {
      if (releaseFunctionOf(client) !== release)
        return 'this client has gone back to its pool, and on to another user. Await this call before COMMIT.';
      const status = client.getTransactionStatus?.();
      return status === 'I' || status === null
        ? "this client is in none. Await client.query('BEGIN') first, and this call before COMMIT."
        : undefined;
    },
    // The status is that of the last answer, so it proves nothing while a statement is running.
    isCertain: () =>
      client.readyForQuery === true && !client.pipeline && client.getTransactionStatus?.() === 'T',
  };
}

/** pg's pool gives a client a new `release` each time it is acquired, so a change means that it has a new user. */
function releaseFunctionOf(client: PgClient): unknown {
  return Object.getOwnPropertyDescriptor(client, 'release')?.value;
}
