// Databases and pools that are set up otherwise than by default, or that stop answering.
import { EventEmitter } from 'node:events';
import { inspect } from 'node:util';
import { Inbox, Outbox } from 'nestjs-graphql-eventbus/postgres';
import { PoolDatabase } from '../../lib/postgres/database/pool/pool-database';
import { describePostgres, inTransaction } from '../support/postgres';
import { until } from '../support/until';
import { commitPings, countOf, never, refuse, usePostgres, watchedBroker } from './harness';
import { eventOf } from './inbox-cases';

describePostgres('on PostgreSQL', () => {
  const db = usePostgres();

  async function start(database: unknown, own = {}) {
    const storage = { ...db.storage, database };
    const [outbox, inbox] = [new Outbox({ ...storage, pollInterval: 20, ...own }), new Inbox(storage)];
    const broker = watchedBroker();
    const started = await db.startBus({
      transport: broker.transport,
      plugins: [outbox, inbox],
      // So long that the bus's own limit cannot be what ends a shutdown.
      shutdownTimeout: 3_600_000,
    });
    return { ...started, outbox, inbox, broker, health: () => started.bus.health().parts.outbox as any };
  }

  test.each([
    ['as text', (text: string) => text],
    ['in a wrapper', (text: string) => ({ text })],
  ])("an app's type parsers change nothing, though they give all but text %s", async (_, parse) => {
    const TEXT = 25;
    const types = { getTypeParser: (oid: number) => (oid === TEXT ? String : parse) };
    const database = db.scope.newPool({ types } as any);
    const { outbox, inbox, broker, health, log } = await start(database);
    broker.before = (n) => n === 2 && refuse();
    await inTransaction(database, async (tx) => {
      for (const n of [1, 2]) await outbox.publish(tx, 'Ping', { n });
    });
    await until(() => health().backlog === 1 && health().failed === 1 && health().oldestAgeMs > 0);
    expect(broker.numbers()).toEqual([1]);
    await until(() => log.error.length === 1);
    const [failure] = await outbox.failures.list();
    expect(failure).toMatchObject({ body: broker.offered[1]!.body, attempts: expect.any(Number) });
    expect(failure!.retryAt.getTime()).toBeGreaterThan(0);
    expect(await outbox.failures.discard(failure!.messageId)).toBe(true);
    expect([await inbox.once(eventOf(), () => {}), await inbox.once(eventOf(), refuse)]).toEqual([
      true,
      false,
    ]);

    const [one, two] = [new PoolDatabase(database), new PoolDatabase(database)];
    const lock = BigInt(`0x${db.scope.name.slice(5)}`);
    expect(
      await one.withAdvisoryLock(lock, async () => [await two.withAdvisoryLock(lock, async () => 2)]),
    ).toEqual([undefined]);
  });

  test('a relay that could not remove its rows sends none, as on a standby', async () => {
    const writer = await start(db.scope.pool, { relay: false });
    await commitPings(db, writer.outbox, [1]);
    const readOnly = db.scope.newPool({
      onConnect: (client: any) => client.query('SET default_transaction_read_only = on'),
    } as any);
    const { broker, health } = await start(readOnly);
    await until(() => health().status === 'down');
    expect(health().reason).toContain('read-only');
    expect([broker.offered, await countOf(db, 'outbox')]).toEqual([[], 1]);
  });

  test('an abort and a shutdown do not wait for a pool that has no connection to give', async () => {
    const database = db.scope.newPool({ max: 1 });
    const { app, inbox } = await start(database);
    const taken = await database.connect();
    try {
      await until(() => database.waitingCount >= 2);
      const [controller, waiting] = [new AbortController(), database.waitingCount];
      const running = inbox.once(eventOf('id', 'name', controller.signal), refuse);
      await until(() => database.waitingCount > waiting);
      controller.abort(new Error('Too slow.'));
      await expect(running).rejects.toThrow('Too slow.');
      await app.close();
    } finally {
      taken.release();
    }
    await until(() => database.waitingCount === 0 && database.idleCount === 1);
  });

  test("a client's error does not carry the event", async () => {
    const { outbox } = await start(db.scope.pool, { relay: false });
    // As TypeORM's and PGlite's do.
    const query = (_: string, params: unknown[]) =>
      Promise.reject(Object.assign(new Error('No.'), { code: '25006', params, parameters: params }));
    const error = await outbox.publish({ query }, 'Ping', { n: 1 }).catch((thrown) => thrown);
    expect(error).toMatchObject({ message: 'No.', code: '25006' });
    expect(inspect(error)).not.toContain('<Buffer');
  });
});

describe('with a mock of a pool', () => {
  beforeEach(() => jest.useFakeTimers());
  afterEach(() => jest.useRealTimers());

  function silentAt(silence: string) {
    const query = (sql: string) => (sql === silence ? never() : Promise.resolve({ rows: [] }));
    const client = Object.assign(new EventEmitter(), { query, release: jest.fn() });
    const connect = () => (silence === 'connect' ? never() : Promise.resolve(client));
    return { client, database: new PoolDatabase({ totalCount: 0, connect }) };
  }

  test('the wait for a connection ends, so that health can go down', async () => {
    const failing = expect(silentAt('connect').database.query('SELECT 1')).rejects.toThrow(
      'The pool gave no connection within 60000 ms.',
    );
    await jest.advanceTimersByTimeAsync(60_000);
    await failing;
  });

  test('a COMMIT that is never answered fails, and its connection is closed', async () => {
    const { client, database } = silentAt('COMMIT');
    const failing = expect(database.transaction(async () => {})).rejects.toThrow('did not answer');
    await jest.advanceTimersByTimeAsync(60_000);
    await failing;
    expect(client.release.mock.calls).toEqual([[true]]);
  });

  test.each(['connect', 'SELECT 1'])('a shutdown at a silent %s leaves no timer', async (silence) => {
    const { database } = silentAt(silence);
    const failing = expect(database.query('SELECT 1')).rejects.toThrow('shutting down');
    await jest.advanceTimersByTimeAsync(1);
    database.abortPending();
    await failing;
    expect(jest.getTimerCount()).toBe(0);
  });
});
