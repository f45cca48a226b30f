import { hasMethods } from '../../../util';
import { ENDED, type ClientAdapter } from './client-adapter.interface';

interface PgliteTransaction {
  query(sql: string, params: unknown[]): PromiseLike<unknown>;
  readonly closed: boolean;
}

export function isPgliteTransaction(value: unknown): value is PgliteTransaction {
  return hasMethods(value, 'query', 'exec', 'rollback') && 'closed' in (value as object);
}

export function adaptPglite(tx: PgliteTransaction): ClientAdapter {
  return {
    connection: undefined,
    isKnown: true,
    run: (sql, params) => tx.query(sql, params),
    whyNotOpen: () => (tx.closed ? ENDED : undefined),
    isCertain: () => true,
  };
}
