import { hasMethods } from '../../../util';
import type { ClientAdapter } from './client-adapter.interface';
import { adaptKnex, isKnex } from './knex';
import { isKysely } from './kysely';
import { withQuestionMarks } from './with-question-marks';

interface EntityManager {
  execute(sql: string, params: unknown[]): PromiseLike<unknown>;
  isInTransaction(): boolean;
  getTransactionContext?(): unknown;
}

export function isMikroOrm(value: unknown): value is EntityManager {
  return hasMethods(value, 'execute', 'isInTransaction');
}

/** MikroORM's transaction is one of Knex up to version 6, and one of Kysely from version 7. */
export function adaptMikroOrm(em: EntityManager): ClientAdapter {
  const context = em.getTransactionContext?.();
  const knex = isKnex(context) ? adaptKnex(context) : undefined;
  return {
    connection: knex?.connection ?? (isKysely(context) ? undefined : { key: em, entryPoints: [] }),
    isKnown: true,
    run: (sql, params) => em.execute(withQuestionMarks(sql), params),
    whyNotOpen: () =>
      em.isInTransaction()
        ? knex?.whyNotOpen()
        : 'this EntityManager is in none. Use em.transactional(), or a hook that runs inside the flush, such as afterCreate.',
    isCertain: () => knex !== undefined,
  };
}
