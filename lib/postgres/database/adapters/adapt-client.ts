import { isPglite, isPool } from '../open-database';
import type { ClientAdapter } from './client-adapter.interface';
import { adaptDrizzle, isDrizzle } from './drizzle';
import { adaptKnex, isKnex } from './knex';
import { adaptKysely, isKysely } from './kysely';
import { adaptMikroOrm, isMikroOrm } from './mikro-orm';
import { adaptPg, isPgClient } from './pg-client';
import { adaptPglite, isPgliteTransaction } from './pglite';
import { adaptPrisma, isPrisma } from './prisma';
import { adaptSequelize, isSequelize, isSequelizeTransaction } from './sequelize';
import { adaptTypeOrm, isTypeOrm } from './typeorm';
import { adaptWrapper, isWrapper } from './wrapper';

/** Recognises what the caller has passed. For a value that can never be a transaction, it returns the reason. */
export function adaptClient(value: unknown): ClientAdapter | string {
  const client = Object(value) as object;
  if (isPool(client))
    return 'got a Pool, which commits each statement by itself. Pass a client from pool.connect(), after BEGIN.';
  if (isPglite(client)) return 'got the PGlite itself. Pass the tx of db.transaction((tx) => …).';
  if (isSequelize(client))
    return 'got the Sequelize itself. Pass the transaction of sequelize.transaction((transaction) => …).';
  if (isPrisma(client)) return adaptPrisma(client);
  if (isMikroOrm(client)) return adaptMikroOrm(client);
  if (isDrizzle(client)) return adaptDrizzle(client);
  if (isKysely(client)) return adaptKysely(client);
  if (isKnex(client)) return adaptKnex(client);
  if (isSequelizeTransaction(client)) return adaptSequelize(client);
  if (isTypeOrm(client)) return adaptTypeOrm(client);
  if (isPgliteTransaction(client)) return adaptPglite(client);
  if (isPgClient(client)) return adaptPg(client);
  if (isWrapper(client)) return adaptWrapper(client);
  if ('then' in client) return 'got a promise. Pass the transaction that it resolves to.';
  return typeof value === 'string' || value === undefined
    ? 'got something that runs no SQL. Pass the transaction as the first argument.'
    : 'got something that runs no SQL. Pass a transaction of pg, PGlite, TypeORM, MikroORM, Prisma, Drizzle, Kysely, Knex or Sequelize.';
}
