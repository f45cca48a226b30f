import { hasMethods, isRecord } from '../../../util';
import { ENDED, type ClientAdapter } from './client-adapter.interface';
import { adaptPg, isPgClient } from './pg-client';
import { adaptPglite, isPgliteTransaction } from './pglite';

interface Drizzle {
  execute(query: { getSQL(): object }): PromiseLike<unknown>;
  readonly _?: { readonly session?: { readonly client?: unknown } };
}

interface PostgresJs {
  unsafe(sql: string, params: unknown[]): { execute(): PromiseLike<unknown> };
}

export function isDrizzle(value: unknown): value is Drizzle {
  return hasMethods(value, 'execute', 'selectDistinctOn', 'transaction');
}

/** Drizzle keeps no state of its transactions, so the client beneath is asked, where it can be found. */
export function adaptDrizzle(tx: Drizzle): ClientAdapter {
  const client = tx._?.session?.client;
  const driver = driverOf(client);
  return {
    connection: driver?.connection && { ...driver.connection, isSynchronous: false },
    isKnown: false,
    async run(sql, params) {
      // Through Drizzle, a statement reaches postgres.js so late that a savepoint which is begun next overtakes it.
      if (isPostgresJs(client)) return client.unsafe(sql, params).execute();
      try {
        return await tx.execute({ getSQL: () => ({ toQuery: () => ({ sql, params }) }) });
      } catch (error) {
        // Drizzle wraps the driver's error in one that quotes the parameters and leaves out the reason.
        throw isRecord(error) && 'params' in error && error.cause ? error.cause : error;
      }
    },
    whyNotOpen() {
      if (!hasMethods(tx, 'rollback'))
        return 'this Drizzle database is in none. Pass the tx of db.transaction((tx) => …).';
      return driver?.whyNotOpen() && ENDED;
    },
    isCertain: () => false,
  };
}

function isPostgresJs(client: unknown): client is PostgresJs {
  return hasMethods(client, 'unsafe', 'savepoint');
}

function driverOf(client: unknown): ClientAdapter | undefined {
  if (isPgClient(client)) return adaptPg(client);
  return isPgliteTransaction(client) ? adaptPglite(client) : undefined;
}
