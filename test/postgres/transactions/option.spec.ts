import { Test } from '@nestjs/testing';
import { EventBus as CqrsEventBus, EventsHandler } from '@nestjs/cqrs';
import { EventBus, EventbusModule } from 'nestjs-graphql-eventbus';
import { Outbox } from 'nestjs-graphql-eventbus/postgres';
import { EventbusTestKit } from 'nestjs-graphql-eventbus/testing';
import { Query } from 'pg';
import { describePostgres } from '../../support/postgres';
import { busStarter, handlerOf, PING_SDL } from '../../support/start-bus';
import { countOf, NO_POLLING, range, refuse, usePostgres, watchedBroker } from '../harness';
import { eventOf } from '../inbox-cases';
import { Pinged, startWithOutbox } from './transaction-cases';

describe('the option "transaction" without an outbox', () => {
  const startBus = busStarter();
  const fix =
    'needs an outbox or the transport postgres(). Add new Outbox({ database }) to "plugins", or set transport: postgres({ database }). Both are in nestjs-graphql-eventbus/postgres.';

  test('rejects a publish, unless it is false', async () => {
    const broker = watchedBroker();
    const { bus } = await startBus({ transport: broker.transport });
    await expect(bus.publish('Ping', { n: 1 }, { transaction: { query() {} } })).rejects.toMatchObject({
      code: 'INVALID_OPTIONS',
      message: `Cannot publish "Ping": the option "transaction" ${fix}`,
    });
    await bus.publish('Ping', { n: 2 }, { transaction: false });
    expect(broker.numbers()).toEqual([2]);
  });

  test('stops the boot when the module has it', async () => {
    await expect(startBus({ transaction: () => undefined })).rejects.toThrow(`Option "transaction" ${fix}`);
  });
});

describePostgres('the option "transaction"', () => {
  const db = usePostgres();

  test.each<[unknown, string]>([
    [undefined, 'is undefined. Pass an open transaction, or false to publish at once.'],
    [null, 'is null.'],
    [true, 'is a boolean.'],
    ['tx', 'is a string.'],
    [{}, 'got something that runs no SQL'],
    [() => {}, 'got something that runs no SQL'],
    [Promise.resolve(), 'got a promise'],
  ])('refuses %p, and no handler hears of the event', async (value, why) => {
    const handle = jest.fn();
    @EventsHandler(Pinged)
    class Local {
      handle = handle;
    }
    const { app, bus, sent } = await startWithOutbox(db, {}, [Local]);
    const options = { transaction: value as object };
    await expect(bus.publish('Ping', { n: 1 }, options)).rejects.toThrow(why);
    await expect(bus.publish(new Pinged(2), options)).rejects.toThrow(why);
    await expect(
      bus.publishAll([{ topic: 'Ping', payload: { n: 3 }, options: {} }], options),
    ).rejects.toThrow(why);
    await expect(app.get(CqrsEventBus).publish(new Pinged(4), options)).rejects.toThrow(why);
    expect([await sent(), handle.mock.calls]).toEqual([[], []]);
  });

  test('is refused in the wrong place, and beside "mandatory"', async () => {
    const { bus, outbox, sent } = await startWithOutbox(db);
    await db.transaction(async (transaction) => {
      const entry = { topic: 'Ping', payload: { n: 1 } };
      await expect(bus.publish('Ping', { n: 1 }, transaction)).rejects.toThrow('is not an option');
      await expect(bus.publishAll([entry], transaction)).rejects.toThrow('is not an option');
      await expect(bus.publishAll([{ ...entry, transaction } as any])).rejects.toThrow('under "options"');
      await expect(outbox.publish(transaction, 'Ping', { n: 1 }, { transaction: false })).rejects.toThrow(
        'as its first argument',
      );
      await expect(bus.publish('Ping', { n: 1 }, { transaction, mandatory: true })).rejects.toThrow(
        'cannot honour "mandatory"',
      );
    });
    expect(await sent()).toEqual([]);
  });

  test('of one entry, if refused, keeps the whole batch from being written', async () => {
    const { bus, sent } = await startWithOutbox(db);
    await db.transaction(async (transaction) => {
      const bad = { topic: 'Ping', payload: { n: 2 }, options: { transaction: db.scope.pool } };
      await expect(bus.publishAll([new Pinged(1), bad], { transaction })).rejects.toThrow('got a Pool');
    });
    expect(await sent()).toEqual([]);
  });

  test("is read from the dispatcher context of @nestjs/cqrs's bus", async () => {
    const { app, sent } = await startWithOutbox(db);
    const cqrs = app.get(CqrsEventBus);
    const failing = db.transaction((transaction) =>
      cqrs.publish(new Pinged(1), { transaction }).then(refuse),
    );
    await expect(failing).rejects.toThrow('full');
    await db.transaction((transaction) => cqrs.publishAll([new Pinged(2)], { transaction }));
    expect(await sent()).toEqual([2]);
  });

  test("when false, keeps a publish out of the inbox's transaction", async () => {
    const { bus, inbox, sent } = await startWithOutbox(db);
    const work = () => bus.publish('Ping', { n: 1 }, { transaction: false }).then(refuse);
    await expect(inbox.once(eventOf(), work)).rejects.toThrow('full');
    expect(await sent()).toEqual([1]);
  });

  test('writes all of a large batch that is not awaited before the COMMIT', async () => {
    const { bus } = await db.startBus({ plugins: [new Outbox({ ...db.storage, relay: false })] });
    const events = range(600).map((n) => new Pinged(n));
    await db.transaction(async (transaction) => void bus.publishAll(events, { transaction }));
    expect(await countOf(db, 'outbox')).toBe(600);
  });

  test("lets the client's own queries of every style wait for a write, and then leaves the client as it was", async () => {
    const { bus } = await db.startBus({ plugins: [new Outbox({ ...db.storage, relay: false })] });
    const count = 'SELECT count(*)::int AS count FROM outbox';
    await db.transaction(async (transaction) => {
      const written = Promise.all([1, 2].map((n) => bus.publish('Ping', { n }, { transaction })));
      const rows = await Promise.all([
        transaction.query(count).then((result: any) => result.rows[0]),
        new Promise((resolve) =>
          transaction.query(count, (_: unknown, result: any) => resolve(result.rows[0])),
        ),
        new Promise((resolve) => transaction.query(new Query(count)).on('row', resolve)),
      ]);
      await written;
      expect(rows).toEqual(Array(3).fill({ count: 2 }));
      expect(Object.hasOwn(transaction, 'query')).toBe(false);
    });
  });

  test('in the test kit, has idle() wait for the events of a commit and for what follows from them', async () => {
    const kit = new EventbusTestKit({ timeout: 45_000 });
    const outbox = new Outbox({ ...db.storage, notify: false, pollInterval: NO_POLLING });
    const publish = (topic: string, n: number) => (transaction: any) =>
      app.get<EventBus<any>>(EventBus).publish(topic, { n }, { transaction });
    const builder = Test.createTestingModule({
      imports: [EventbusModule.forRoot({ schema: PING_SDL, logger: false, plugins: [outbox] })],
      providers: [
        handlerOf('Answer', 'Ping', {}, ({ payload }) => db.transaction(publish('Pong', payload.n))),
      ],
    });
    const app = await kit.install(builder).compile();
    try {
      await app.init();
      await expect(db.transaction((tx) => publish('Ping', 1)(tx).then(refuse))).rejects.toThrow('full');
      await db.transaction(async (tx) => {
        await publish('Ping', 2)(tx);
        await kit.idle();
        expect(kit.published()).toEqual([]);
      });
      await kit.idle();
      await kit.deliver('Ping', { n: 3 });
      expect(kit.published().map(({ topic, payload }) => `${topic} ${payload.n}`)).toEqual([
        'Ping 2',
        'Pong 2',
        'Pong 3',
      ]);
    } finally {
      await app.close();
    }
  });
});
