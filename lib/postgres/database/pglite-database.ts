import { once } from 'node:events';
import { unlessAborted } from '../../util';
import type { Pglite, SqlClient } from './clients.interface';
import type { ChannelListener, Database, Query, Session } from './database.interface';

/** PGlite has one session, which every advisory lock would let in, so the locks are kept beside it. */
const heldLocks = new WeakMap<Pglite, Set<bigint>>();

/** One connection, shared with the app: it is never held while anything else is awaited. */
export class PgliteDatabase implements Database {
  readonly canListen = true;
  readonly query: Query;

  constructor(private readonly pglite: Pglite) {
    this.query = queryOf(pglite);
  }

  transaction<T>(work: (tx: SqlClient) => Promise<T>, signal?: AbortSignal): Promise<T> {
    return this.pglite.transaction(async (tx) => {
      signal?.throwIfAborted();
      return unlessAborted(signal, work(tx));
    });
  }

  async exclusively<T>(lock: bigint, work: (session: Session) => Promise<T>): Promise<T | undefined> {
    const held = heldLocks.get(this.pglite) ?? new Set();
    if (held.has(lock)) return undefined;
    heldLocks.set(this.pglite, held.add(lock));
    try {
      return await work((statements) => this.pglite.transaction((tx) => statements(queryOf(tx))));
    } finally {
      held.delete(lock);
    }
  }

  async listen(channel: string, listener: ChannelListener, stopping: AbortSignal): Promise<void> {
    const unlisten = await this.pglite.listen(channel, () => listener.onNotification());
    listener.onListening();
    if (!stopping.aborted) await once(stopping, 'abort');
    await unlisten();
  }

  interrupt(): void {
    // The connection is the app's.
  }
}

function queryOf(client: SqlClient): Query {
  return async <TRow>(sql: string, params?: unknown[]) => (await client.query<TRow>(sql, params)).rows;
}
