import type { EventEmitter } from 'node:events';
import { settlesWithin } from '../../../util';
import type { PgClient, PgPool } from '../clients.interface';
import { acquireClient } from './acquire-client';
import { QUERY_TIMEOUT_MS } from './pool-connection';

const PATIENCE_MS = 1000;

type Pool = PgPool & EventEmitter;

/**
 * Takes a client from the pool, or opens one beside it if the app keeps the pool full. After a lost connection, the
 * handlers that hold all the others may be waiting for the very publish that needs this one.
 */
export async function acquireOrOpen(
  pool: PgPool,
  signal: AbortSignal,
): Promise<{ client: PgClient; isExtra: boolean }> {
  const giveUp = new AbortController();
  const abort = (): void => giveUp.abort(signal.reason);
  signal.addEventListener('abort', abort);
  try {
    const waiting = acquireClient(pool, giveUp.signal, QUERY_TIMEOUT_MS);
    if ((await settlesWithin(PATIENCE_MS, waiting)) || !isFull(pool))
      return { client: await waiting, isExtra: false };
    giveUp.abort();
    return { client: await acquireClient(copyOf(pool), signal, QUERY_TIMEOUT_MS), isExtra: true };
  } finally {
    signal.removeEventListener('abort', abort);
  }
}

/** A pool of one is shared with the app on purpose. */
function isFull(pool: PgPool): pool is Pool {
  const max = pool.options?.max ?? Infinity;
  return max > 1 && pool.totalCount >= max && 'listeners' in pool;
}

/** A pool with the same settings, whose connections the app's `connect` listeners set up too. */
function copyOf(pool: Pool): Pool {
  const copy = new (pool.constructor as new (options: unknown) => Pool)(pool.options);
  for (const listener of pool.listeners('connect')) copy.on('connect', listener as () => void);
  const ignore = (): void => undefined;
  return copy.on('error', ignore).on('connect', (client: EventEmitter) => client.on('error', ignore));
}
