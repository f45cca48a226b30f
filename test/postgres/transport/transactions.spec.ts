import { Test } from '@nestjs/testing';
import { EventBus, EventbusModule } from 'nestjs-graphql-eventbus';
import { Inbox, Outbox, postgres } from 'nestjs-graphql-eventbus/postgres';
import { EventbusTestKit } from 'nestjs-graphql-eventbus/testing';
import { describePostgres } from '../../support/postgres';
import { handlerOf, PING_SDL } from '../../support/start-bus';
import { until } from '../../support/until';
import { countOf, range, refuse } from '../harness';
import { ack, consume, message, NO_POLLING, useTransport } from './harness';

describePostgres('a publish in a transaction on postgres()', () => {
  const { db, transport, connect, count, startBus, begin, drained } = useTransport();

  test('is seen only after the commit, which wakes the consumer, and is not skipped for committing late', async () => {
    const consumer = await consume(await connect({ pollInterval: NO_POLLING }), {}, ack);
    const { bus } = await startBus();
    const [late, failed] = [await begin(), await begin()];
    await bus.publish('Ping', { n: 1 }, { transaction: late.client });
    await bus.publish('Ping', { n: 2 }, { transaction: failed.client });
    await bus.publish('Ping', { n: 3 });
    await consumer.has(1);
    await failed.rollBack();
    await late.commit();
    await consumer.has(2);
    await drained();
    expect([consumer.numbers(), await count('uncommitted')]).toEqual([[3, 1], 0]);
  });

  test('takes its place in the order of the commits', async () => {
    const connection = await connect();
    await (await consume(connection)).subscription.close();
    const { bus } = await startBus();
    const [first, second] = [await begin(), await begin()];
    await bus.publish('Ping', { n: 1 }, { transaction: first.client, key: 'k' });
    await bus.publish('Ping', { n: 2 }, { transaction: second.client, key: 'k' });
    await second.commit();
    await first.commit();
    const consumer = await consume(connection, { ordered: true }, ack);
    await consumer.has(2);
    expect(consumer.numbers()).toEqual([2, 1]);
  });

  test.each(['READ COMMITTED', 'REPEATABLE READ', 'SERIALIZABLE'])(
    'at %s reaches, once each, an old subscription and one that was made after its snapshot',
    async (level) => {
      const connection = await connect({ pollInterval: NO_POLLING });
      const old = await consume(connection, { name: 'shop.Old' }, ack);
      const { bus } = await startBus();
      const tx = await begin(level);
      await bus.publish('Ping', { n: 1 }, { transaction: tx.client });
      const later = await consume(connection, { name: 'shop.Later' }, ack);
      await tx.commit();
      await Promise.all([old.has(1), later.has(1)]);
      await until(async () => (await count('scheduled')) === 0);
      await drained();
      expect([old.numbers(), later.numbers()]).toEqual([[1], [1]]);
    },
  );

  test('does not make SERIALIZABLE transactions conflict', async () => {
    const consumer = await consume(await connect(), {}, ack);
    const { bus } = await startBus();
    const all = await Promise.all(range(4).map(() => begin('SERIALIZABLE')));
    for (const round of range(2))
      for (const { client } of all)
        await bus.publish('Ping', { n: round }, { transaction: client, key: 'k' });
    await Promise.all(all.map(({ commit }) => commit()));
    await consumer.has(8);
    expect(consumer.got).toHaveLength(8);
  });

  test('is one statement for all of a publishAll, in their order', async () => {
    const consumer = await consume(await connect(), {}, ack);
    const { bus } = await startBus();
    await db.transaction(async (transaction) => {
      const events = range(300).map((n) => ({ topic: 'Ping', payload: { n } }));
      await bus.publishAll(events, { transaction });
      expect((await transaction.query('SELECT FROM bus_uncommitted')).rowCount).toBe(1);
    });
    await consumer.has(300);
    expect(consumer.numbers()).toEqual(range(300));
  });

  test('is refused for a client that is in no transaction', async () => {
    await consume(await connect());
    const { bus } = await startBus();
    const client = await db.scope.pool.connect();
    const refused = bus.publish('Ping', { n: 1 }, { transaction: client }).finally(() => client.release());
    await expect(refused).rejects.toThrow('needs an open transaction');
    expect(await count('messages')).toBe(0);
  });

  test('warns once that nobody subscribes', async () => {
    const { bus, log } = await startBus();
    for (const n of range(3))
      await db.transaction((transaction) => bus.publish('Ping', { n }, { transaction }));
    await until(() => log.warn.length > 0);
    expect(log.warn).toEqual([expect.stringContaining('Nobody subscribes to "Ping"')]);
  });

  test("joins the inbox's transaction, so a failed or repeated event publishes nothing", async () => {
    const inbox = new Inbox(db.storage);
    const pongs = await consume(await connect(), { routes: [{ exchange: undefined, binding: 'Pong' }] }, ack);
    const Handler = handlerOf('B', 'Ping', { autoAck: 'AUTO_RETRY', retryOptions: { delay: 1 } }, (event) =>
      inbox.once(event, async () => {
        await bus.publishAll(
          [1, 2].map((n) => ({ topic: 'Pong', payload: { n: n + 10 * event.retryCount } })),
        );
        if (event.retryCount === 0) refuse();
      }),
    );
    const { bus } = await startBus([Handler], { plugins: [inbox] });
    await bus.publish('Ping', { n: 1 }, { messageId: 'same' });
    await pongs.has(2);
    await bus.publish('Ping', { n: 1 }, { messageId: 'same' });
    await until(() => Handler.seen.length === 3);
    await drained();
    expect(pongs.numbers()).toEqual([11, 12]);
  });

  test('goes through an outbox that is listed', async () => {
    const consumer = await consume(await connect(), {}, ack);
    const { bus } = await startBus([], { plugins: [new Outbox(db.storage)] });
    await db.transaction(async (transaction) => {
      await bus.publish('Ping', { n: 1 }, { transaction });
      expect((await transaction.query('SELECT FROM outbox')).rowCount).toBe(1);
    });
    await consumer.has(1);
  });

  test('still waits for the commit when the test kit has replaced the transport', async () => {
    const kit = new EventbusTestKit();
    const Handler = handlerOf('A', 'Ping');
    const root = EventbusModule.forRoot({
      service: 'shop',
      schema: PING_SDL,
      transport: transport(),
      logger: false,
    });
    const app = await kit
      .install(Test.createTestingModule({ imports: [root], providers: [Handler] }))
      .compile();
    await app.init();
    try {
      const ping = (n: number, transaction: any) =>
        app.get<EventBus<any>>(EventBus).publish('Ping', { n }, { transaction });
      await expect(db.transaction((tx) => ping(1, tx).then(refuse))).rejects.toThrow('full');
      await db.transaction((tx) => ping(2, tx));
      await kit.idle();
      expect([Handler.seen.map(({ payload }) => payload.n), await countOf(db, 'outbox')]).toEqual([[2], 0]);
    } finally {
      await app.close();
    }
  });

  test('can be scheduled, and counts its delay from the publish', async () => {
    const connection = await connect({ pollInterval: NO_POLLING });
    const consumer = await consume(connection, {}, ack);
    const deliverAt = Date.now() + 300;
    const schedule = {
      name: 'schedule',
      publish(context: any, next: () => Promise<void>) {
        context.divert = (outgoing: object) => context.write({ ...outgoing, deliverAt });
        return next();
      },
    };
    const { bus } = await db.startBus({
      service: 'shop',
      transport: postgres(db.storage),
      plugins: [schedule],
    });
    await db.transaction((transaction) => bus.publish('Ping', { n: 1 }, { transaction }));
    await connection.send(message(2));
    await until(() => consumer.numbers().includes(1));
    expect(Date.now()).toBeGreaterThanOrEqual(deliverAt);
  });
});
