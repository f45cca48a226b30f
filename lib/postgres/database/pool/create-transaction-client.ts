import type { PgClient, SqlClient } from '../clients.interface';

/** Wraps a client for one transaction. After `end()`, `tx` rejects queries, as the client may have a new user. */
export function createTransactionClient(client: PgClient): { tx: SqlClient; end(): void } {
  let ended = false;
  const query = (...args: Parameters<PgClient['query']>): unknown => {
    if (!ended) return client.query(...args);
    const error = new Error('The transaction has ended. Await everything that uses it before returning.');
    // A caller that passes a callback would leave a rejection unhandled.
    const callback: unknown = args.at(-1);
    return typeof callback === 'function' ? process.nextTick(callback, error) : Promise.reject(error);
  };
  const release = (): never => {
    throw new Error('Do not release this client: the inbox does so when the transaction ends.');
  };
  const tx = new Proxy(client, {
    get(target, name): unknown {
      if (name === 'query') return query;
      return name === 'release' ? release : Reflect.get(target, name);
    },
  });
  return { tx: tx as unknown as SqlClient, end: () => void (ended = true) };
}
