import { MikroORM } from '@mikro-orm/postgresql';
import { PrismaPg } from '@prisma/adapter-pg';
import { drizzle } from 'drizzle-orm/node-postgres';
import { drizzle as drizzleOnPostgresJs } from 'drizzle-orm/postgres-js';
import { knex } from 'knex';
import { Kysely, PostgresDialect, sql } from 'kysely';
import { Pool } from 'pg';
import { Sequelize } from 'sequelize';
import { DataSource } from 'typeorm';
import { inTransaction, postgresUrl } from '../../support/postgres';
import { query, savepointBy } from './plain-sql';
import type { Client } from './transaction-cases';

export type OpenClient = Client & { close(): Promise<unknown> };

const newPool = () => new Pool({ connectionString: postgresUrl });

/** `prisma` is the folder that `generatePrisma` has made. */
export const clients: Record<string, (prisma: string) => OpenClient | Promise<OpenClient>> = {
  pg() {
    const pool = newPool();
    return {
      outside: pool,
      transaction: (work) => inTransaction(pool, work),
      savepoint: savepointBy(query),
      run: query,
      close: () => pool.end(),
    };
  },

  'a wrapper'() {
    const pool = newPool();
    const wrap = (client: any) => ({
      query: (text: string, params?: unknown[]) => client.query(text, params),
    });
    return {
      outside: wrap(pool),
      async transaction(work) {
        const client = await pool.connect();
        const tx = wrap(client);
        try {
          await tx.query('BEGIN');
          const result = await work(tx);
          await tx.query('COMMIT');
          return result;
        } catch (error) {
          await tx.query('ROLLBACK');
          throw error;
        } finally {
          client.release();
        }
      },
      savepoint: savepointBy(query),
      run: query,
      close: () => pool.end(),
    };
  },

  async TypeORM() {
    const source = await new DataSource({ type: 'postgres', url: postgresUrl }).initialize();
    return {
      outside: source.manager,
      transaction: (work) => source.transaction(work),
      savepoint: (manager, work) => manager.transaction(work),
      run: query,
      close: () => source.destroy(),
    };
  },

  async MikroORM() {
    const orm = await MikroORM.init({ clientUrl: postgresUrl, discovery: { warnWhenNoEntities: false } });
    return {
      outside: orm.em.fork(),
      transaction: (work) => orm.em.fork().transactional(work),
      savepoint: (em, work) => em.transactional(work),
      run: (em, text) => em.execute(text),
      close: () => orm.close(),
    };
  },

  Prisma(folder) {
    const { PrismaClient } = jest.requireActual(`${folder}/prisma/client.ts`);
    const prisma = new PrismaClient({ adapter: new PrismaPg({ connectionString: postgresUrl }) });
    return {
      outside: prisma,
      transaction: (work) => prisma.$transaction(work, { maxWait: 45_000, timeout: 45_000 }),
      savepoint: (tx, work) => tx.$transaction(work),
      run: (tx, text) => tx.$executeRawUnsafe(text),
      close: () => prisma.$disconnect(),
    };
  },

  Drizzle() {
    const db = drizzle(newPool());
    return {
      outside: db,
      transaction: (work) => db.transaction(work),
      savepoint: (tx, work) => tx.transaction(work),
      run: (tx, text) => tx.execute(text),
      close: () => db.$client.end(),
    };
  },

  'Drizzle on postgres.js'() {
    const db = drizzleOnPostgresJs(postgresUrl!);
    return {
      outside: db,
      transaction: (work) => db.transaction(work),
      savepoint: (tx, work) => tx.transaction(work),
      run: (tx, text) => tx.execute(text),
      close: () => db.$client.end(),
    };
  },

  Kysely() {
    const db = new Kysely({ dialect: new PostgresDialect({ pool: newPool() }) });
    const run: Client['run'] = (trx, text) => sql.raw(text).execute(trx);
    return {
      outside: db,
      transaction: (work) => db.transaction().execute(work),
      savepoint: savepointBy(run),
      run,
      close: () => db.destroy(),
    };
  },

  Knex() {
    const db = knex({ client: 'pg', connection: postgresUrl });
    return {
      outside: db,
      transaction: (work) => db.transaction(work),
      savepoint: (trx, work) => trx.transaction(work),
      run: (trx, text) => trx.raw(text),
      close: () => db.destroy(),
    };
  },

  Sequelize() {
    const sequelize = new Sequelize(postgresUrl, { logging: false });
    return {
      outside: sequelize,
      transaction: (work) => sequelize.transaction(work),
      savepoint: (transaction, work) => sequelize.transaction({ transaction }, work),
      run: (transaction, text) => sequelize.query(text, { transaction }),
      close: () => sequelize.close(),
    };
  },
};
