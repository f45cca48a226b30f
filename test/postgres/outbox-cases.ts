import { PayloadValidationError, type EventbusPlugin } from 'nestjs-graphql-eventbus';
import { Outbox } from 'nestjs-graphql-eventbus/postgres';
import { handlerOf } from '../support/start-bus';
import { gate, until } from '../support/until';
import {
  commitPings,
  countOf,
  never,
  NO_POLLING,
  numberOf,
  range,
  refuse,
  watchedBroker,
  type Backend,
} from './harness';

/** What holds on PostgreSQL and on PGlite alike. */
export function outboxCases(db: Backend): void {
  async function start(own = {}, busOptions = {}, providers: any[] = [], broker = watchedBroker()) {
    const outbox = new Outbox({ ...db.storage, pollInterval: NO_POLLING, ...own });
    const started = await db.startBus(
      { service: 'shop', transport: broker.transport, plugins: [outbox], ...busOptions },
      [{ provide: Outbox, useValue: outbox }, ...providers],
    );
    return { ...started, outbox, broker, health: () => started.bus.health().parts.outbox as any };
  }
  const drained = () => until(async () => (await countOf(db, 'outbox')) === 0);

  test('a commit wakes the relay, and the event keeps its metadata, key and headers', async () => {
    const Handler = handlerOf('Handler', 'Ping');
    const { outbox, health } = await start({}, {}, [Handler]);
    await until(() => health().listening);
    const text = "\0 ' ? $1 \\ é😀";
    const options = { key: text, headers: { text, n: 1 }, metadata: { 'x-request-id': 'request' } };
    const metadata = await db.transaction((tx) => outbox.publish(tx, 'Ping', { n: 1, text }, options));

    const event = await until(() => Handler.seen[0]);
    expect(event).toMatchObject({ payload: { n: 1, text }, metadata, key: text, headers: { text, n: 1 } });
    expect(metadata['x-request-id']).toBe('request');
    await drained();
  });

  test('a rollback announces nothing', async () => {
    const { outbox, broker } = await start();
    const rolledBack = db.transaction((tx) => outbox.publish(tx, 'Ping', { n: 1 }).then(refuse));
    await expect(rolledBack).rejects.toThrow('full');
    await commitPings(db, outbox, [2]);
    await drained();
    expect(broker.numbers()).toEqual([2]);
  });

  test('a bad event is refused at once, and the transaction stays usable', async () => {
    const { outbox, broker } = await start();
    await db.transaction(async (tx) => {
      await expect(outbox.publish(tx, 'Ping', { n: '1' })).rejects.toThrow(PayloadValidationError);
      await expect(outbox.publish(tx, 'Pnig', {})).rejects.toMatchObject({ code: 'UNKNOWN_EVENT' });
      await expect(outbox.publish(tx, 'Ping', { n: 1 }, null as any)).rejects.toThrow('must be an object');
      await expect(outbox.publish(tx, 'Ping', { n: 1 }, { mandatory: true })).rejects.toThrow(
        'cannot honour "mandatory"',
      );
      await outbox.publish(tx, 'Ping', { n: 2 });
    });
    await drained();
    expect(broker.numbers()).toEqual([2]);
  });

  test('the database itself is refused as a transaction', async () => {
    const { outbox } = await start();
    await expect(outbox.publish(db.storage.database, 'Ping', { n: 1 })).rejects.toThrow(
      /^outbox.publish needs an open transaction, but got (a Pool|the PGlite)/,
    );
  });

  test('plugins on either side run once, as it is written, and what they publish goes its own way', async () => {
    const calls: string[] = [];
    const stamp = (name: string): EventbusPlugin => {
      let host: any;
      return {
        name,
        attach: (given) => void (host = given),
        async publish(context, next) {
          if (context.topic !== 'Ping') return next();
          calls.push(name);
          context.headers[name] = true;
          await host.publish('Pong', { n: 0 });
          return next();
        },
      };
    };
    const broker = watchedBroker();
    const outbox = new Outbox(db.storage);
    await db.startBus({ transport: broker.transport, plugins: [stamp('outer'), outbox, stamp('inner')] });
    await db.transaction(async (tx) => {
      await outbox.publish(tx, 'Ping', { n: 1 });
      expect(broker.numbers()).toEqual([0, 0]);
    });
    await drained();
    expect(broker.taken[2]!.headers).toEqual({ outer: true, inner: true });
    expect(calls).toEqual(['outer', 'inner']);
  });

  test('a provider publishes in onModuleInit of the very first boot', async () => {
    const Handler = handlerOf('Handler', 'Ping');
    const seeder = {
      provide: 'seeder',
      inject: [Outbox],
      useFactory: (outbox: Outbox) => ({ onModuleInit: () => commitPings(db, outbox, [1]) }),
    };
    await start({}, {}, [Handler, seeder]);
    expect((await until(() => Handler.seen[0])).payload.n).toBe(1);
  });

  test('a row stays until its confirm, while the app uses the database and health shows the backlog', async () => {
    const { outbox, broker, health } = await start({ pollInterval: 20 });
    const confirm = gate();
    broker.before = () => confirm.opened;
    await commitPings(db, outbox, [1]);
    await until(() => broker.offered.length === 1);
    await commitPings(db, outbox, [2]);
    await until(() => health().backlog === 2 && health().oldestAgeMs > 0);
    confirm.open();
    await until(() => health().backlog === 0);
    expect(broker.numbers()).toEqual([1, 2]);
  });

  test('polling finds rows without notifications, and relay: false sends none', async () => {
    const writer = await start({ relay: false, notify: false, pollInterval: 10 });
    await commitPings(db, writer.outbox, [1]);
    await until(() => writer.health().backlog === 1);
    const relay = await start({ notify: false, pollInterval: 10 });
    await drained();
    await commitPings(db, writer.outbox, [2]);
    await drained();
    expect([writer.broker.numbers(), relay.broker.numbers()]).toEqual([[], [1, 2]]);
    expect(relay.health().listening).toBe(false);
  });

  test("two services in one table do not send each other's rows", async () => {
    const shop = await start({ relay: false });
    const bank = await start({}, { service: "bank's $1 ?" });
    await commitPings(db, shop.outbox, [1]);
    await commitPings(db, bank.outbox, [2]);
    await until(async () => (await countOf(db, 'outbox')) === 1);
    expect(bank.broker.numbers()).toEqual([2]);
  });

  test('three relays send each event once, and each key in order', async () => {
    const broker = watchedBroker();
    broker.before = (n) => n % 7 === 0 && new Promise((resolve) => setImmediate(resolve));
    const apps = await Promise.all(range(3).map(() => start({ batchSize: 7 }, {}, [], broker)));
    await Promise.all(
      apps.map(async ({ outbox }, app) => {
        for (const first of range(8))
          await commitPings(db, outbox, range(5, app * 100 + first * 5), () => `k${app}`);
      }),
    );
    await drained();
    for (const app of range(3)) expect(broker.numbers(`k${app}`)).toEqual(range(40, app * 100));
  });

  test('a refused row holds back only its own key, is kept, and goes first on a retry', async () => {
    const { outbox, broker, log, health } = await start({ pollInterval: 20, batchSize: 3 });
    broker.before = (n) => n === 2 && refuse();
    const metadata = await commitPings(db, outbox, range(12), (n) => (n % 2 ? 'odd' : 'even'));
    await until(() => health().backlog === 5 && health().failed === 1);
    expect([broker.numbers('even'), broker.numbers('odd')]).toEqual([[0], [1, 3, 5, 7, 9, 11]]);
    expect(health().status).toBe('up');
    const { messageId } = metadata[2]!;
    const [failure, ...others] = await outbox.failures.list();
    expect(failure).toMatchObject({
      topic: 'Ping',
      messageId,
      key: 'even',
      error: expect.stringContaining('is full'),
    });
    expect(others).toEqual([]);
    expect(log.error).toEqual([expect.stringContaining(`could not send "Ping" ${messageId}.`)]);

    await db.rows(`UPDATE outbox SET attempts = 30 WHERE attempts > 0`);
    await until(async () => {
      const [{ attempts, retryAt }] = (await outbox.failures.list()) as any;
      return attempts > 30 ? retryAt > Date.now() + 200_000 : outbox.failures.retry().then(() => false);
    });
    broker.before = undefined;
    expect(await outbox.failures.retry({ messageId: 'another' })).toBe(0);
    expect(await outbox.failures.retry({ messageId })).toBe(1);
    await drained();
    expect(broker.numbers('even')).toEqual([0, 2, 4, 6, 8, 10]);
  });

  test('a refused row is tried again by itself', async () => {
    const { outbox, broker } = await start({ pollInterval: 20 });
    broker.before = () => broker.offered.length === 1 && refuse();
    await commitPings(db, outbox, [1, 2], () => 'key');
    await drained();
    expect(broker.offered.map(numberOf)).toEqual([1, 1, 2]);
  });

  test('discarding a damaged row lets its key go on, and no healthy row can be discarded', async () => {
    const writer = await start({ relay: false });
    const [first, second] = await commitPings(db, writer.outbox, [1, 2], () => 'key');
    await db.rows(`UPDATE outbox SET properties = '{secret' WHERE message_id = $1`, [first!.messageId]);
    const { outbox, broker } = await start();
    const failure = await until(async () => (await outbox.failures.list())[0]);
    expect(failure.error).toBe('The column "properties" is damaged. Fix the row, or discard it.');
    expect(await outbox.failures.discard(second!.messageId)).toBe(false);
    await expect(outbox.failures.discard(undefined as any)).rejects.toThrow('"messageId" must be a string');
    expect(await outbox.failures.discard(first!.messageId)).toBe(true);
    await drained();
    expect(broker.numbers()).toEqual([2]);
  });

  test('discarding an id takes its duplicates, but never another event that shares it', async () => {
    const { outbox, broker } = await start();
    broker.before = refuse;
    await db.transaction(async (tx) => {
      for (const topic of ['Ping', 'Ping', 'Pong'])
        await outbox.publish(tx, topic, { n: 1 }, { messageId: 'one' });
    });
    const failed = async () => (await outbox.failures.list()).map(({ topic }) => topic);
    await until(async () => (await failed()).length === 3);
    await expect(outbox.failures.discard('one')).rejects.toThrow(
      'outbox.failures.discard: "Ping" and "Pong" have the same id, "one". Say which to delete, with { topic }.',
    );
    expect(await outbox.failures.discard('one', { topic: 'Ping' })).toBe(true);
    expect(await failed()).toEqual(['Pong']);
    expect(await outbox.failures.discard('one')).toBe(true);
    await drained();
  });

  test('an outage blames no row, and brings health down until the broker is back', async () => {
    const { outbox, broker, health } = await start({}, { publishTimeout: 200 });
    broker.before = never;
    await commitPings(db, outbox, [1, 2, 3], (n) => (n < 3 ? 'key' : undefined));
    await until(() => health().status === 'down');
    expect(health().reason).toContain('did not confirm');
    expect(await outbox.failures.list()).toEqual([]);
    broker.before = undefined;
    await drained();
    await until(() => health().status === 'up');
    expect([...new Set(broker.numbers('key'))]).toEqual([1, 2]);
  });

  test('a row that alone is never confirmed counts as failed', async () => {
    const { outbox, broker } = await start({}, { publishTimeout: 500 });
    broker.before = (n) => n === 1 && never();
    const [first] = await commitPings(db, outbox, [1, 2]);
    expect((await until(async () => (await outbox.failures.list())[0])).messageId).toBe(first!.messageId);
  });

  test("a hot key's backlog does not make other keys wait for its end", async () => {
    const { outbox, broker } = await start({ batchSize: 100 });
    await commitPings(db, outbox, range(301), (n) => (n < 300 ? 'hot' : 'cold'));
    await drained();
    expect(broker.numbers('hot')).toEqual(range(300));
    expect(broker.numbers().indexOf(300)).toBeLessThan(130);
  });

  test('a batch larger than maxPendingPublishes still arrives, with no row blamed', async () => {
    const { outbox, broker, log } = await start({}, { maxPendingPublishes: 4 });
    await commitPings(db, outbox, range(15));
    await drained();
    expect(broker.numbers()).toEqual(range(15));
    expect(log.error).toEqual([]);
  });

  test('shutdown removes what was confirmed, and leaves the rest for the next instance', async () => {
    const { outbox, broker, app, health } = await start();
    await until(() => health().listening);
    broker.before = (n) => n === 1 && until(() => !health().listening);
    await commitPings(db, outbox, range(4), () => 'key');
    await until(() => broker.offered.length === 2);
    await app.close();
    expect(await countOf(db, 'outbox')).toBe(2);
    await start({}, {}, [], broker);
    await drained();
    expect(broker.numbers()).toEqual(range(4));
  });
}
