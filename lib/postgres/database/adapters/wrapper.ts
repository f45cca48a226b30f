import { hasMethods } from '../../../util';
import type { ClientAdapter } from './client-adapter.interface';

interface Wrapper {
  query(sql: string, params: unknown[]): PromiseLike<unknown>;
}

export function isWrapper(value: unknown): value is Wrapper {
  return hasMethods(value, 'query');
}

/** Any other client, of which only `query` is known. */
export function adaptWrapper(client: Wrapper): ClientAdapter {
  return {
    connection: {
      key: client,
      entryPoints: [{ target: client, method: 'query', isPgQuery: true }],
      isOpaque: true,
    },
    isKnown: false,
    run: (sql, params) => client.query(sql, params),
    whyNotOpen: () => undefined,
    isCertain: () => false,
  };
}
