import { spawnSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { runInThisContext } from 'node:vm';
import type { PGlite } from '@electric-sql/pglite';
import { Client, Pool, type PoolClient, type PoolConfig } from 'pg';

export const postgresUrl = process.env.DATABASE_URL || 'postgres://postgres@127.0.0.1:5432/postgres';

let listening: boolean | undefined;

/** Synchronous, since jest must know what to skip before it runs anything. */
export function hasPostgres(): boolean {
  const { hostname, port } = new URL(postgresUrl);
  const probe = `require('net').connect(process.argv[1], process.argv[2], () => process.exit(0))`;
  const address = [port || '5432', hostname.replace(/^\[|\]$/g, '')];
  return (listening ??=
    spawnSync(process.execPath, ['-e', probe, ...address], { timeout: 30_000 }).status === 0);
}

/**
 * `describe` for tests that need PostgreSQL. Without it they are skipped, or fail under CI=true. `test:quick`
 * skips them.
 */
export function describePostgres(name: string, suite: () => void): void {
  if (process.env.TEST_WITHOUT_SERVERS === 'true') return describe.skip(name, suite);
  if (hasPostgres()) return describe(name, suite);
  const hint = `no PostgreSQL at ${new URL(postgresUrl).host}: start one that trusts "postgres", or set DATABASE_URL`;
  if (process.env.CI === 'true') {
    return test(name, () => {
      throw new Error(hint);
    });
  }
  process.stderr.write(`Skipping "${name}": ${hint}\n`);
  describe.skip(`${name} (${hint})`, suite);
}

export type PostgresScope = Awaited<ReturnType<typeof postgresScope>>;

/**
 * A private schema, which is the search path of `url` and of every pool made here. With `database: true` it is a whole
 * database instead, for an app that names its own schemas. Close the apps that use it, then `clean()`.
 */
export async function postgresScope({ database = false } = {}) {
  const name = `test_${randomBytes(6).toString('hex')}`;
  const url = new URL(postgresUrl);
  url.searchParams.set('application_name', name);
  if (database) url.pathname = `/${name}`;
  else url.searchParams.set('options', `--search_path=${name}`);
  await administer(`CREATE ${database ? 'DATABASE' : 'SCHEMA'} ${name}`);

  const pools: Pool[] = [];
  function newPool(config: PoolConfig = {}): Pool {
    const pool = new Pool({ connectionString: url.href, max: 5, ...config }).on('error', () => {});
    pools.push(pool);
    return pool;
  }
  const pool = newPool();

  return {
    /** Also the `application_name` of its connections. */
    name,
    schema: database ? 'public' : name,
    url: url.href,
    pool,
    newPool,
    rows: async (sql: string, params?: unknown[]): Promise<any[]> => (await pool.query(sql, params)).rows,
    async clean(): Promise<void> {
      await Promise.all(pools.filter((each) => !each.ending).map((each) => each.end()));
      await administer(database ? `DROP DATABASE ${name} WITH (FORCE)` : `DROP SCHEMA ${name} CASCADE`);
    },
  };
}

/** Commits if `work` resolves, and rolls back if it rejects. */
export async function inTransaction<T>(pool: Pool, work: (tx: PoolClient) => Promise<T>): Promise<T> {
  const client = await pool.connect();
  try {
    await client.query('BEGIN');
    const result = await work(client);
    await client.query('COMMIT');
    return result;
  } catch (error) {
    await client.query('ROLLBACK');
    throw error;
  } finally {
    client.release();
  }
}

/**
 * Loads PGlite with Node's own loader, because its `import()` calls fail under jest's loader without a flag. Takes
 * seconds.
 */
export function newPglite(): Promise<PGlite> {
  const load = runInThisContext('process').getBuiltinModule('node:module').createRequire(__filename);
  return load('@electric-sql/pglite').PGlite.create();
}

async function administer(sql: string): Promise<void> {
  const client = new Client(postgresUrl);
  await client.connect();
  await client.query(sql).finally(() => client.end());
}
