import { memory } from 'nestjs-graphql-eventbus';
import { sendForeign } from '../support/send-foreign';
import { busStarter, handlerOf } from '../support/start-bus';
import { altered, describeOnBoth, withDeliveries } from '../support/transports';
import { until } from '../support/until';

const startBus = busStarter();
const patterned = (more = true) => `
  type Order { n: Int! }
  type Query {
    Placed: Order! @event(routingKey: "order.placed-<n>", envelope: BARE)
    ${more ? 'Cancelled: Order! @event(routingKey: "order.cancelled-<n>", envelope: BARE)' : ''}
    ${more ? 'Shipped: Order! @event(routingKey: "order.shipped-<n>")' : ''}
  }`;
const many = (topic: string, count: number) =>
  Array.from({ length: count }, (_, n) => ({ topic, payload: { n } }));
const numbers = ({ seen }: { seen: any[] }) => seen.map(({ payload }) => payload.n).sort((a, b) => a - b);
const ignoredBy = (...started: any[]) =>
  started.reduce((sum, { bus }) => sum + bus.health().subscriptions[0].ignored, 0);
const withAnnounce = (announce: (real: any, ...args: any[]) => unknown, base = memory(), features = {}) =>
  altered(
    base,
    (connection) => {
      const subscribe = connection.subscribe.bind(connection);
      return {
        async subscribe(...args: any[]) {
          const subscription = await subscribe(...args);
          const real = subscription.announce.bind(subscription);
          return Object.assign(subscription, { announce: (...given: any[]) => announce(real, ...given) });
        },
      };
    },
    features,
  );

afterEach(() => jest.restoreAllMocks());

describeOnBoth('a deploy that adds an event to a handler', (broker) => {
  let services = 0;
  async function startBoth(handlerOptions = {}) {
    const options = { transport: broker.transport(), service: broker.name(`shop${++services}`) };
    const Old = handlerOf('Orders', 'Placed', handlerOptions);
    const New = handlerOf('Orders', ['Placed', 'Cancelled'], handlerOptions);
    const older = await startBus({ ...options, schema: patterned(false) }, [Old]);
    // The old instance has just read the list of its peers' routes, so its copy is as fresh as can be.
    await sendForeign(older.app, { routingKey: 'order.other-1', body: { n: 0 } });
    await until(() => ignoredBy(older) === 1);
    const newer = await startBus({ ...options, schema: patterned() }, [New]);
    return { options, older, newer, Old, New };
  }

  it('loses none under a shared binding, from this library or another, and still ignores what nobody takes', async () => {
    const { older, newer, Old, New } = await startBoth({ deadLetter: false });
    await newer.bus.publishAll([...many('Cancelled', 20), ...many('Shipped', 20)]);
    for (let n = 20; n < 30; n++)
      await sendForeign(newer.app, { routingKey: `order.cancelled-${n}`, body: { n }, messageId: `m${n}` });
    await until(() => New.seen.length === 30 && ignoredBy(older, newer) === 21);
    expect([numbers(New), Old.seen]).toEqual([[...Array(30).keys()], []]);
    expect(New.seen.filter(({ retryCount }) => retryCount > 0)).toEqual([]);
    expect(older.log.warn).toContainEqual(expect.stringContaining('does not take the event "Cancelled"'));
    expect([...older.log.error, ...newer.log.error]).toEqual([]);
  });

  it('keeps the added event while the only new instance restarts, also for an old one that starts meanwhile', async () => {
    const { options, older, newer } = await startBoth();
    const publisher = await startBus({ ...options, schema: patterned() });
    await Promise.all([older.app.close(), newer.app.close()]);
    await publisher.bus.publishAll(many('Cancelled', 5));
    const again = await startBus({ ...options, schema: patterned(false) }, [handlerOf('Orders', 'Placed')]);
    await until(() => again.log.warn.some((line) => line.includes('does not take the event "Cancelled"')));
    const New = handlerOf('Orders', ['Placed', 'Cancelled']);
    await startBus({ ...options, schema: patterned() }, [New]);
    await until(() => New.seen.length === 5);
    expect(ignoredBy(again)).toBe(0);
  });
});

describe('an event that no instance takes', () => {
  const dropPong = async (transport: any) =>
    (await startBus({ transport }, [handlerOf('Handler', ['Ping', 'Pong'])])).app.close();

  it('waits an hour by default, at growing intervals, and can be replayed afterwards', async () => {
    const delays: number[] = [];
    const transport = withDeliveries((delivery) => {
      const delay = delivery.delay.bind(delivery);
      delivery.delay = (headers: object, ms: number) => (delays.push(ms), delay(headers, 0));
    });
    await dropPong(transport);
    const { app, bus, log } = await startBus({ transport }, [handlerOf('Handler', 'Ping')]);
    await bus.publish('Pong', { n: 1 });
    expect(await until(async () => (await bus.deadLetters.list('Handler'))[0])).toMatchObject({
      reason: 'unexpected',
      retryCount: 0,
    });
    expect([delays.reduce((sum, ms) => sum + ms), delays.length, [...new Set(delays)]]).toEqual([
      3_600_000,
      162,
      [250, 1000, 5000, 30_000],
    ]);
    expect(log.warn).toHaveLength(1);

    await app.close();
    const Handler = handlerOf('Handler', ['Ping', 'Pong']);
    await (await startBus({ transport }, [Handler])).bus.deadLetters.replay('Handler');
    expect(await until(() => Handler.seen[0])).toMatchObject({ topic: 'Pong', retryCount: 0 });
  });

  it('waits in the process where the broker cannot delay it', async () => {
    const transport = withDeliveries((delivery) => {
      const delay = delivery.delay.bind(delivery);
      delivery.delay = (headers: object, ms: number) =>
        ms > 0 ? Promise.reject(new Error('ACCESS_REFUSED')) : delay(headers, 0);
    });
    await dropPong(transport);
    const { bus, log } = await startBus({ transport }, [handlerOf('Handler', 'Ping')]);
    await bus.publish('Pong', { n: 1 });
    await until(() => log.warn[0]);
    const Handler = handlerOf('Handler', ['Ping', 'Pong']);
    await startBus({ transport }, [Handler]);
    await until(() => Handler.seen.length === 1);
    expect(await bus.deadLetters.list('Handler')).toEqual([]);
  });
});

describe('events that wait in the process', () => {
  it('leave room for those that the instance takes, and are given up by the clock', async () => {
    let deliveries = 0;
    const transport = withDeliveries((delivery) => {
      deliveries++;
      const delay = delivery.delay.bind(delivery);
      delivery.delay = (headers: object, ms: number) =>
        ms > 0 ? Promise.reject(new Error('ACCESS_REFUSED')) : delay(headers, 0);
    });
    await (await startBus({ transport }, [handlerOf('Handler', ['Ping', 'Pong'])])).app.close();
    const Handler = handlerOf('Handler', 'Ping');
    const { bus } = await startBus({ transport }, [Handler]);
    // With every slot held for 250 ms, this backlog would take a minute to pass.
    await bus.publishAll([...many('Pong', 4000), ...many('Ping', 1)]);
    await until(() => Handler.seen.length === 1 && deliveries > 4001);
    const { now } = Date;
    jest.spyOn(Date, 'now').mockImplementation(() => now() + 3_600_000);
    const deadLetter = await until(async () => (await bus.deadLetters.list('Handler', { limit: 1 }))[0]);
    expect(deadLetter.reason).toBe('unexpected');
  });
});

describe('the routes that instances announce', () => {
  const start = (transport: any, topics: string[], more = {}) =>
    startBus({ transport, service: 'shop', schema: patterned(), ...more }, [handlerOf('Orders', topics)]);

  it('are forgotten five minutes after a version is gone, and what was waiting for it is dead-lettered', async () => {
    const transport = memory();
    await (await start(transport, ['Placed', 'Cancelled'])).app.close();
    const older = await start(transport, ['Placed'], { unexpectedTimeout: 1000 });
    await older.bus.publish('Cancelled', { n: 1 });
    await until(() => older.log.warn[0]);

    const now = performance.now.bind(performance);
    for (let minute = 1; minute <= 6; minute++) {
      jest.spyOn(performance, 'now').mockImplementation(() => now() + minute * 60_000);
      await older.bus.publish('Shipped', { n: minute });
      await until(() => ignoredBy(older) === minute);
    }
    await older.bus.publish('Cancelled', { n: 2 });
    await until(() => ignoredBy(older) === 7);
    const deadLetters = await until(async () => {
      const found = await older.bus.deadLetters.list('Orders');
      return found.length > 0 && found;
    });
    expect(deadLetters).toMatchObject([{ reason: 'unexpected', body: Buffer.from('{"n":1}') }]);
  });

  it("are renewed without an app's fake timers, which would never run out", async () => {
    jest.useFakeTimers({ doNotFake: ['nextTick', 'setImmediate'] });
    try {
      await start(memory(), ['Placed']);
      expect(jest.getTimerCount()).toBe(0);
    } finally {
      jest.useRealTimers();
    }
  });

  it('are not read for each ignored message', async () => {
    let reads = 0;
    const transport = withAnnounce((real, ...args) => (reads++, real(...args)), memory(), { local: false });
    jest.spyOn(performance, 'now').mockReturnValue(1);
    const older = await start(transport, ['Placed']);
    await older.bus.publishAll(many('Shipped', 500));
    await until(() => ignoredBy(older) === 500);
    expect(reads).toBe(1);
    expect(older.log.log).toEqual([expect.stringContaining('"shop.Orders" ignores the event "Shipped"')]);
  });

  it('keep a message from being ignored while they cannot be read', async () => {
    let isDown = true;
    const transport = withAnnounce((real, ...args) =>
      isDown ? Promise.reject(new Error('no leader')) : real(...args),
    );
    const older = await start(transport, ['Placed']);
    await older.bus.publish('Shipped', { n: 1 });
    await until(() => older.log.warn.length === 2);
    expect([ignoredBy(older), older.log.warn[0]]).toEqual([0, expect.stringContaining('no leader')]);
    isDown = false;
    await until(() => ignoredBy(older) === 1);
  });

  it('are done without, with one warning, where the account may not keep them', async () => {
    const older = await start(
      withAnnounce(async () => false),
      ['Placed'],
    );
    await older.bus.publishAll(many('Shipped', 3));
    await until(() => ignoredBy(older) === 3);
    expect(older.log.warn).toEqual([expect.stringContaining('an older instance may ignore events')]);
  });

  it('are read in their stored form, beside text that is no record and patterns of a later version', async () => {
    const stored = [
      'not a record',
      '{"instance":"a","sequence":1,"routes":[{"event":"Cancelled","routingKey":"order.cancelled-<n>"}]}',
      '{"instance":"b","sequence":7,"routes":[{"event":"Later","routingKey":"order.*"}]}',
    ];
    const transport = withAnnounce(async (_, __, retain) => stored.every((text) => retain(text)));
    const older = await start(transport, ['Placed']);
    await older.bus.publishAll([...many('Cancelled', 1), ...many('Shipped', 1)]);
    await sendForeign(older.app, { routingKey: 'order.x', body: {}, headers: { 'eventbus-topic': 'Later' } });
    await until(() => ignoredBy(older) === 1 && older.log.warn.length === 2);
    expect(older.log.warn.map((line) => /the event "(\w+)"/.exec(line)![1])).toEqual(['Cancelled', 'Later']);
  });
});
