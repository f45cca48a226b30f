import { Kafka } from 'kafkajs';
import { kafka } from 'nestjs-graphql-eventbus/kafka';
import { Outbox } from 'nestjs-graphql-eventbus/postgres';
import { pubsub } from 'nestjs-graphql-eventbus/pubsub';
import { describePostgres, inTransaction, postgresUrl } from '../support/postgres';
import { tcpProxy } from '../support/tcp-proxy';
import { gate, until } from '../support/until';
import { commitPings, countOf, NO_POLLING, range, refuse, usePostgres, watchedBroker } from './harness';
import { outboxCases } from './outbox-cases';

describePostgres('the outbox on PostgreSQL', () => {
  const db = usePostgres();
  outboxCases(db);

  async function start(own = {}, providers: any[] = [], broker = watchedBroker()) {
    const outbox = new Outbox({ ...db.storage, pollInterval: NO_POLLING, ...own });
    const started = await db.startBus({ transport: broker.transport, plugins: [outbox] }, [
      { provide: Outbox, useValue: outbox },
      ...providers,
    ]);
    return { ...started, outbox, broker, health: () => started.bus.health().parts.outbox as any };
  }
  const drained = () => until(async () => (await countOf(db, 'outbox')) === 0);
  const endConnections = (where: string) =>
    db.rows(
      `SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE application_name = $1 AND ${where}`,
      [db.scope.name],
    );

  test('a client outside a transaction is refused', async () => {
    const { outbox } = await start({ relay: false });
    const client = await db.scope.pool.connect();
    const refusal = outbox.publish(client, 'Ping', { n: 1 }).finally(() => client.release());
    await expect(refusal).rejects.toThrow('this client is in none');
  });

  test('a publish that is not awaited does not outlive a rollback, even behind a slow plugin', async () => {
    const outbox = new Outbox({ ...db.storage, relay: false });
    const resume = gate();
    const publish = ({ topic }: any, next: any) => (topic === 'Pong' ? resume.opened.then(next) : next());
    await db.startBus({ plugins: [{ name: 'slow', publish }, outbox] });
    let results!: Promise<PromiseSettledResult<unknown>[]>;
    const rolledBack = db.transaction((tx) => {
      results = Promise.allSettled(['Ping', 'Pong'].map((topic) => outbox.publish(tx, topic, { n: 1 })));
      refuse();
    });
    await expect(rolledBack).rejects.toThrow('full');
    resume.open();
    expect((await results).map(({ status }) => status)).toEqual(['fulfilled', 'rejected']);
    expect(await countOf(db, 'outbox')).toBe(0);
  });

  test("a key's events leave in the order of their commits, not of their writes", async () => {
    const { outbox } = await start({ relay: false });
    await db.transaction(async (slow) => {
      await outbox.publish(slow, 'Ping', { n: 3 }, { key: 'key' });
      await outbox.publish(slow, 'Ping', { n: 4 }, { key: 'key' });
      await commitPings(db, outbox, [1, 2], () => 'key');
    });
    const { broker } = await start();
    await drained();
    expect(broker.numbers()).toEqual([1, 2, 3, 4]);
  });

  test('a transaction that commits after later rows were sent is not passed over', async () => {
    const { outbox, broker } = await start();
    await db.transaction(async (slow) => {
      await outbox.publish(slow, 'Ping', { n: 2 });
      await commitPings(db, outbox, [1]);
      await drained();
    });
    await drained();
    expect(broker.numbers()).toEqual([1, 2]);
  });

  test('SERIALIZABLE transactions that share keys neither deadlock nor conflict', async () => {
    const { outbox } = await start({ relay: false });
    const transfer = (keys: string[]) =>
      db.transaction(async (tx) => {
        await tx.query('SET TRANSACTION ISOLATION LEVEL SERIALIZABLE');
        for (const key of keys) await outbox.publish(tx, 'Ping', { n: 1 }, { key });
      });
    await Promise.all(range(40).map((n) => transfer(n % 2 ? ['a', 'b'] : ['b', 'a'])));
    expect(await countOf(db, 'outbox')).toBe(80);
  });

  test.each([
    ['Kafka', () => kafka({ client: new Kafka({ brokers: [] }) }), { trace: 'x'.repeat(1_100_000) }],
    ['Pub/Sub', () => pubsub(), { googToken: 'a' }],
  ])('what the check of %s refuses is never stored', async (_, make, headers) => {
    const [real, broker] = [make(), watchedBroker()];
    broker.transport.checkMessage = (message) => real.checkMessage!(message);
    const { outbox } = await start({ relay: false }, [], broker);
    await db.transaction((tx) =>
      expect(outbox.publish(tx, 'Ping', { n: 1 }, { headers })).rejects.toMatchObject({ code: 'REFUSED' }),
    );
    expect(await countOf(db, 'outbox')).toBe(0);
  });

  test('a refused row is tried again after its backoff, however long pollInterval is', async () => {
    const { outbox, broker } = await start();
    broker.before = () => broker.offered.length === 1 && refuse();
    await commitPings(db, outbox, [1]);
    await drained();
    expect(broker.offered.map(({ resend }) => resend)).toEqual([false, false]);
  });

  test('many batches of refused rows do not hold up the event behind them', async () => {
    const { outbox, broker } = await start({ batchSize: 2 });
    broker.before = (n) => n < 120 && refuse();
    await commitPings(db, outbox, range(121));
    await until(() => broker.taken.length === 1);
    expect(broker.numbers()).toEqual([120]);
  });

  test('a row that keeps failing is logged again', async () => {
    const { outbox, broker, log } = await start({ pollInterval: 20 });
    broker.before = refuse;
    await commitPings(db, outbox, [1, 2], () => 'key');
    await until(() => log.error.length === 1);
    await db.rows('UPDATE outbox SET attempts = 6 WHERE attempts > 0');
    expect(await until(() => log.error[1])).toMatch(
      /^The outbox still cannot send "Ping" .* 1 later event\(s\) with its key wait behind it\..*The queue is full/,
    );
  });

  test('a lost listener comes back', async () => {
    const { outbox, broker, health, log } = await start();
    await until(() => health().listening);
    expect(await endConnections(`query LIKE 'LISTEN%'`)).toHaveLength(1);
    await commitPings(db, outbox, [1]);
    await until(() => log.log.includes('The outbox can listen for commits again.'));
    await drained();
    await commitPings(db, outbox, [2]);
    await drained();
    expect(broker.numbers()).toEqual([1, 2]);
  });

  test('when a relay loses its connection in mid-batch, another takes over and first deliveries stay in order', async () => {
    const first = await start();
    const { broker } = first;
    const resume = gate();
    broker.before = () => broker.offered.length === 3 && resume.opened;
    await commitPings(db, first.outbox, range(6), () => 'key');
    await until(() => broker.offered.length === 3);
    expect(await endConnections(`state = 'idle in transaction'`)).toHaveLength(1);
    await start({ pollInterval: 20 }, [], broker);
    await drained();
    resume.open();
    await until(() => first.log.warn.some((line) => line.includes('cannot relay events')));
    expect([...new Set(broker.numbers())]).toEqual(range(6));
  });

  test('health is down while the database is away, and the relay goes on after it', async () => {
    const proxy = await tcpProxy(
      Object.assign(new URL(db.scope.url), { port: new URL(postgresUrl).port || 5432 }).href,
    );
    try {
      const database = db.scope.newPool({ connectionString: proxy.url });
      const { outbox, broker, health, app } = await start({ database, pollInterval: 20 });
      proxy.refuse();
      await until(() => health().status === 'down');
      await commitPings(db, outbox, [1]);
      proxy.restore();
      await until(() => health().status === 'up' && health().listening);
      await drained();
      expect(broker.numbers()).toEqual([1]);
      await app.close();
    } finally {
      await proxy.close();
    }
  });

  test('a pool of one connection works, from onModuleInit on, by polling', async () => {
    const database = db.scope.newPool({ max: 1 });
    const useFactory = (outbox: Outbox) => ({
      onModuleInit: () => inTransaction(database, (tx) => outbox.publish(tx, 'Ping', { n: 1 })),
    });
    const { broker, health } = await start({ database }, [
      { provide: 'seeder', inject: [Outbox], useFactory },
    ]);
    await until(() => broker.taken.length === 1);
    expect(health().listening).toBe(false);
  });

  test('large bodies are read a few at a time', async () => {
    const { outbox, broker } = await start();
    const left: number[] = [];
    broker.before = async () => void left.push(await countOf(db, 'outbox'));
    await db.transaction(async (tx) => {
      for (const n of range(4)) await outbox.publish(tx, 'Ping', { n, text: 'x'.repeat(6_000_000) });
    });
    await drained();
    expect(left).toEqual([4, 4, 4, 1]);
  });

  test('every connection is back in the pool after shutdown', async () => {
    const { app, health } = await start();
    await until(() => health().listening);
    await app.close();
    expect(db.scope.pool.idleCount).toBe(db.scope.pool.totalCount);
  });
});
