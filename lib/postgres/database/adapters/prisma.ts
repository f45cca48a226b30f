import { hasMethods } from '../../../util';
import type { ClientAdapter, EntryPoint } from './client-adapter.interface';

const SCOPE = Symbol.for('prisma.client.transaction.scope_context');

interface Prisma {
  $queryRawUnsafe(sql: string, ...params: unknown[]): PromiseLike<unknown>;
  readonly _engine?: object;
  readonly [SCOPE]?: { readonly txId?: string; readonly scopeState?: object };
}

export function isPrisma(value: unknown): value is Prisma {
  return hasMethods(value, '$queryRawUnsafe');
}

export function adaptPrisma(tx: Prisma): ClientAdapter {
  return {
    connection: { key: tx[SCOPE]?.scopeState ?? tx, entryPoints: entryPointsOf(tx) },
    isKnown: true,
    run: (sql, params) => tx.$queryRawUnsafe(sql, ...params),
    // Prisma takes `$connect` away from the client of a transaction.
    whyNotOpen: () =>
      hasMethods(tx, '$connect')
        ? 'this PrismaClient is in none. Pass the tx of prisma.$transaction(async (tx) => …).'
        : undefined,
    // Prisma rolls back by itself at its timeout, which may overtake a statement that it has already accepted.
    isCertain: () => false,
  };
}

/**
 * Prisma has no public way to delay a commit, so this uses its engine, which begins and ends every transaction and
 * savepoint. A version without these members gets no entry point: there, a write that loses the race is refused.
 */
function entryPointsOf(tx: Prisma): EntryPoint[] {
  const id = tx[SCOPE]?.txId;
  if (id === undefined || !tx._engine) return [];
  const concerns = ([, , transaction]: readonly unknown[]): boolean => {
    const given = transaction as { id?: unknown; newTxId?: unknown } | undefined;
    return (given?.id ?? given?.newTxId) === id;
  };
  return [{ target: tx._engine, method: 'transaction', concerns }];
}
