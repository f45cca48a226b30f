import type { PGlite } from '@electric-sql/pglite';
import { memory, type OutgoingMessage, type Transport } from 'nestjs-graphql-eventbus';
import type { Outbox } from 'nestjs-graphql-eventbus/postgres';
import { inTransaction, newPglite, postgresScope, type PostgresScope } from '../support/postgres';
import { busStarter } from '../support/start-bus';

export interface Backend {
  /** For `new Outbox` and `new Inbox`. */
  storage: { database: any; schema: string };
  transaction<T>(work: (tx: any) => Promise<T>): Promise<T>;
  rows(sql: string, params?: unknown[]): Promise<any[]>;
  startBus: ReturnType<typeof busStarter>;
}

/** Long enough that only a commit can wake the relay. */
export const NO_POLLING = 3_600_000;

/** A private schema for each test. Jest runs `afterEach` in the order given, so the apps close first. */
export function usePostgres() {
  const backend = { startBus: busStarter() } as Backend & { scope: PostgresScope };
  beforeEach(async () => {
    const scope = (backend.scope = await postgresScope());
    backend.storage = { database: scope.pool, schema: scope.schema };
    backend.transaction = (work) => inTransaction(scope.pool, work);
    backend.rows = scope.rows;
  });
  afterEach(() => backend.scope.clean());
  return backend;
}

export function usePglite(): Backend {
  const backend = { startBus: busStarter() } as Backend;
  let db: PGlite;
  let count = 0;
  beforeAll(async () => void (db = await newPglite()), 180_000);
  beforeEach(async () => {
    const schema = `test_${++count}`;
    await db.exec(`CREATE SCHEMA ${schema}; SET search_path = ${schema}`);
    backend.storage = { database: db, schema };
    backend.transaction = (work) => db.transaction(work);
    backend.rows = async (sql, params) => (await db.query(sql, params)).rows;
  });
  afterAll(() => db.close());
  return backend;
}

export const numberOf = (message: OutgoingMessage): number => JSON.parse(String(message.body)).payload.n;

export const range = (length: number, from = 0) => Array.from({ length }, (_, index) => from + index);

/** `memory()`, whose sends a test can see, and hold or refuse through `before`. */
export function watchedBroker() {
  const inner = memory();
  const broker = {
    offered: [] as OutgoingMessage[],
    taken: [] as OutgoingMessage[],
    before: undefined as ((n: number) => unknown) | undefined,
    numbers: (key?: string) => broker.taken.filter((each) => !key || each.key === key).map(numberOf),
    transport: {
      name: inner.name,
      features: inner.features,
      async connect(context) {
        const connection = await inner.connect(context);
        const send = connection.send.bind(connection);
        connection.send = async (message) => {
          broker.offered.push(message);
          await broker.before?.(numberOf(message));
          broker.taken.push(message);
          return send(message);
        };
        return connection;
      },
    } as Transport,
  };
  return broker;
}

/** Commits one Ping for each number, in one transaction. */
export function commitPings(
  backend: Backend,
  outbox: Outbox<any>,
  numbers: number[],
  keyOf: (n: number) => string | undefined = () => undefined,
) {
  return backend.transaction(async (tx) => {
    const all = [];
    for (const n of numbers) all.push(await outbox.publish(tx, 'Ping', { n }, { key: keyOf(n) }));
    return all;
  });
}

export async function countOf(backend: Backend, table: string): Promise<number> {
  return (await backend.rows(`SELECT count(*)::int AS count FROM ${table}`))[0].count;
}

export function refuse(): never {
  throw new Error('The queue is full.');
}

export const never = () => new Promise<never>(() => {});
