import { AutoAckEnum } from 'nestjs-graphql-eventbus';
import { Inbox, Outbox } from 'nestjs-graphql-eventbus/postgres';
import { Pool } from 'pg';
import { describePostgres, inTransaction } from '../support/postgres';
import { canRunPrivatePostgres, PrivatePostgres, privatePostgresHint } from '../support/private-postgres';
import { runTypescript } from '../support/run-typescript';
import { busStarter, handlerOf } from '../support/start-bus';
import { gate, until } from '../support/until';
import { NO_POLLING, range, usePostgres, watchedBroker } from './harness';
import { addEffect, eventOf } from './inbox-cases';
import { FAILED, leftBehind } from './late-work-cases';

describePostgres('a lost connection', () => {
  const db = usePostgres();

  test('never ends the process, whenever it comes', async () => {
    const run = runTypescript(`${__dirname}/lost-connections.ts`, [db.scope.url, db.scope.schema]);
    try {
      const [code] = await run.exited;
      expect(run.output.trim().split('\n')).toEqual([
        'as it opens, at boot',
        'as it opens, for the inbox: true',
        'while idle or listening, and as the next ones open',
        "in the app's own transaction",
        'after the bus has closed',
        'sent: 1,2,3; warned: true',
      ]);
      expect(code).toBe(0);
    } finally {
      run.child.kill();
    }
  }, 120_000);

  test('that the pool has not noticed yet does not fail a handler', async () => {
    const database = db.scope.newPool({ max: 1 });
    const inbox = new Inbox({ ...db.storage, database });
    await db.startBus({ plugins: [inbox] });
    const client: any = await database.connect();
    const ran = inbox.once(eventOf(), () => {});
    await until(() => database.waitingCount > 0);
    client.connection.stream.destroy();
    client.release();
    expect(await ran).toBe(true);
  });
});

if (!canRunPrivatePostgres) process.stderr.write(`Skipping restarts of PostgreSQL: ${privatePostgresHint}\n`);

(canRunPrivatePostgres ? describe : describe.skip)('a restart of PostgreSQL', () => {
  const startBus = busStarter();
  let server: PrivatePostgres;
  let database: Pool;
  beforeAll(async () => void (server = await PrivatePostgres.start()), 180_000);
  beforeEach(() => void (database = new Pool({ connectionString: server.url })));
  afterEach(() => database.end());
  afterAll(() => server?.stop());

  const numbersIn = async (table: string) =>
    (await database.query(`SELECT n FROM ${table} ORDER BY n`)).rows.map(({ n }) => n);

  test.each(['fast', 'immediate'] as const)(
    'in %s mode under load loses nothing, repeats no effect, and shows in health',
    async (mode) => {
      await database.query(
        'DROP TABLE IF EXISTS orders, effects; CREATE TABLE orders (n integer); CREATE TABLE effects (n integer)',
      );
      const storage = { database, schema: mode };
      const [outbox, inbox] = [new Outbox({ ...storage, pollInterval: NO_POLLING }), new Inbox(storage)];
      const [broker, resume] = [watchedBroker(), gate()];
      const held = new Set<string>();
      const hold = (who: string) => (held.add(who), resume.opened);
      const retryOptions = { delay: 200, maxRetryAttempts: 1000 };
      const Book = handlerOf('Book', 'Ping', { autoAck: AutoAckEnum.AUTO_RETRY, retryOptions }, (event) =>
        inbox.once(event, async (tx) => {
          await addEffect(tx, event.payload.n);
          await bus.publish('Pong', event.payload);
          if (event.payload.n === 10) await hold('handler');
        }),
      );
      const Receipts = handlerOf('Receipts', 'Pong');
      const { bus } = await startBus({ transport: broker.transport, plugins: [outbox, inbox] }, [
        Book,
        Receipts,
      ]);
      const statuses = () =>
        [outbox.health().status, inbox.health().status, outbox.health().listening].join();
      await until(() => statuses() === 'up,up,true');

      // The server goes away while a handler is in its transaction, the relay in a batch, and writers in theirs.
      broker.before = () => held.has('handler') && hold('relay');
      const accepted: number[] = [];
      let [next, isWriting] = [0, true];
      const place = (n: number) =>
        inTransaction(database, async (tx) => {
          await tx.query('INSERT INTO orders VALUES ($1)', [n]);
          await outbox.publish(tx, 'Ping', { n }, { key: `k${n % 5}` });
        }).then(() => accepted.push(n));
      const writers = range(3).map(() => until(() => !isWriting || place(next++).then(() => false), 100_000));
      try {
        await until(() => held.size === 2);
        await server.shutDown(mode);
        await until(() => statuses() === 'down,down,false');
        resume.open();
        await server.restart();
        const before = accepted.length;
        await until(() => statuses() === 'up,up,true' && accepted.length > before + 10);
      } finally {
        resume.open();
        isWriting = false;
        await Promise.all(writers);
      }

      const orders = await numbersIn('orders');
      const receipts = () =>
        new Map(Receipts.seen.map(({ metadata, payload }) => [metadata.messageId, payload.n]));
      await until(
        async () => receipts().size >= orders.length && (await numbersIn('effects')).length >= orders.length,
      );
      expect(orders).toEqual(expect.arrayContaining(accepted));
      expect(await numbersIn('effects')).toEqual(orders);
      expect([...receipts().values()].sort((a, b) => a - b)).toEqual(orders);
      expect(await bus.deadLetters.list('Book')).toEqual([]);
    },
    180_000,
  );

  test('that loses a transaction of onceIn refuses what its work left behind', async () => {
    const [outbox, inbox, broker] = [new Outbox({ database }), new Inbox({ database }), watchedBroker()];
    const { bus } = await startBus({ transport: broker.transport, plugins: [outbox, inbox] });
    const late = leftBehind(() => bus.publish('Pong', { n: 1 }));
    const crashing = inTransaction(database, async (tx) => {
      await inbox.onceIn(tx, eventOf(), late.work);
      await server.shutDown('immediate');
    });
    await expect(crashing).rejects.toThrow();
    const result = late.fire();
    await server.restart();
    expect(await result).toContain(FAILED);
    expect(broker.offered).toEqual([]);
  }, 180_000);
});
