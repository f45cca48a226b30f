import { settlesWithin, unlessAborted } from '../../../util';
import type { PgClient, PgPool } from '../clients.interface';
import { connectionErrorOf } from './pool-errors';

export const CONNECT_ATTEMPTS = 3;

/** Takes a client from the pool, and tries again when the server ends the session just as it opens. */
export async function acquireClient(
  pool: PgPool,
  signal: AbortSignal | undefined,
  ms?: number,
): Promise<PgClient> {
  for (let attempt = 1; ; attempt++) {
    const client = await connectWithTimeout(pool, signal, ms);
    if (!connectionErrorOf(client) || attempt === CONNECT_ATTEMPTS) return client;
    client.release(true);
  }
}

/** By default pg waits for ever for a free connection or a silent server. A client that comes too late is released. */
async function connectWithTimeout(
  pool: PgPool,
  signal: AbortSignal | undefined,
  ms?: number,
): Promise<PgClient> {
  const connecting = pool.connect();
  const connected = unlessAborted(signal, connecting);
  try {
    if (ms === undefined || (await settlesWithin(ms, connected))) return await connected;
    throw new Error(`The pool gave no connection within ${ms} ms. All are in use, or PostgreSQL is silent.`);
  } catch (error) {
    connecting.then((client) => client.release()).catch(() => undefined);
    throw error;
  }
}
