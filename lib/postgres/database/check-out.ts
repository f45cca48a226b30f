import { settlesWithin, unlessAborted } from '../../util';
import type { PgClient, PgPool } from './clients.interface';
import { lossOf } from './guard-pool';

export const CONNECT_ATTEMPTS = 3;

/** Asks again when the server ends a session just as it opens. */
export async function checkOut(
  pool: PgPool,
  signal: AbortSignal | undefined,
  ms?: number,
): Promise<PgClient> {
  for (let attempt = 1; ; attempt++) {
    const client = await askPool(pool, signal, ms);
    if (!lossOf(client) || attempt === CONNECT_ATTEMPTS) return client;
    client.release(true);
  }
}

/** By default pg waits for ever, for a free connection as for a silent server. One that comes too late goes back. */
async function askPool(pool: PgPool, signal: AbortSignal | undefined, ms?: number): Promise<PgClient> {
  const asked = pool.connect();
  const given = unlessAborted(signal, asked);
  try {
    if (ms === undefined || (await settlesWithin(ms, given))) return await given;
    throw new Error(`The pool gave no connection within ${ms} ms. All are in use, or PostgreSQL is silent.`);
  } catch (error) {
    asked.then((client) => client.release()).catch(() => undefined);
    throw error;
  }
}
