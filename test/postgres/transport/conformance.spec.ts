import type { PGlite } from '@electric-sql/pglite';
import { postgres } from 'nestjs-graphql-eventbus/postgres';
import { transportConformance, type ConformanceOptions } from 'nestjs-graphql-eventbus/testing';
import { Pool } from 'pg';
import { describePostgres, newPglite, postgresUrl } from '../../support/postgres';
import { describePgbouncer, startPgbouncer } from '../pgbouncer';

/** Most cases wait for timers, so they run side by side, each in a schema of its own. */
function conformance(options: ConformanceOptions): void {
  for (const { name, run } of transportConformance(options)) it.concurrent(name, run, 120_000);
}

/** Each case gets a pool that is large enough to listen, and to publish beside the polls. */
function onPools(url: () => string): ConformanceOptions {
  const pools = new Map<string, Pool>();
  return {
    transport(schema) {
      const database = new Pool({ connectionString: url(), max: 8 });
      pools.set(schema, database);
      return postgres({ database, schema });
    },
    async cleanUp({ scope }) {
      await pools.get(scope)!.query(`DROP SCHEMA IF EXISTS ${scope} CASCADE`);
      await pools.get(scope)!.end();
    },
  };
}

describePostgres('postgres() on PostgreSQL', () => conformance(onPools(() => postgresUrl)));

describePgbouncer('postgres() behind PgBouncer in transaction mode', () => {
  let pgbouncer: Awaited<ReturnType<typeof startPgbouncer>>;
  beforeAll(async () => void (pgbouncer = await startPgbouncer()));
  afterAll(() => pgbouncer.stop());
  conformance(onPools(() => pgbouncer.url('transaction')));
});

describe('postgres() on PGlite', () => {
  let database: PGlite;
  beforeAll(async () => void (database = await newPglite()), 180_000);
  afterAll(() => database.close());
  conformance({ transport: (schema) => postgres({ database, schema }) });
});
