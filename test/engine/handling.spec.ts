import { AsyncLocalStorage } from 'node:async_hooks';
import { GraphQLEventHandler, memory } from 'nestjs-graphql-eventbus';
import { judgeFailure } from '../../lib/engine/consuming/failures/failure-policy';
import { EngineHost } from '../../lib/nest/engine-host';
import { recordingLogger } from '../support/recording-logger';
import { busStarter, handlerOf } from '../support/start-bus';
import { describeOnBoth, withDeliveries } from '../support/transports';
import { gate, until } from '../support/until';

const startBus = busStarter();
const boom = () => Promise.reject(new Error('boom'));
const deadLettersOf = (bus: any, count = 1) =>
  until(async () => {
    const found = await bus.deadLetters.list('Handler');
    return found.length >= count && found;
  });
const sendRaw = (app: any, body: Buffer, routingKey = 'Ping') =>
  app.get(EngineHost).engine.connected.send({ routingKey, body, headers: {}, messageId: undefined });

describeOnBoth('an older consumer', (broker) => {
  it('goes on when the publisher adds a field, an enum value and a union member, and says so once', async () => {
    const sdl = (more: boolean) => `
      enum Plan { FREE ${more ? 'GOLD' : ''} } type Card { last: Int } type Cash { sum: Int }
      union Payment = Card ${more ? '| Cash' : ''}
      type Sold { id: ID!, plan: Plan, payment: Payment, tier: Plan! ${more ? 'note: String!' : ''} }
      type Query { Sold: Sold! }`;
    const transport = broker.transport();
    const document = '{ Sold { id plan payment { ... on Card { last } } } }';
    const Handler = handlerOf('Handler', 'Sold', { document });
    const { log } = await startBus({ transport, service: broker.name('old'), schema: sdl(false) }, [Handler]);
    const { bus } = await startBus({ transport, service: 'shop', schema: sdl(true) });
    const payload = {
      id: 1,
      plan: 'GOLD',
      tier: 'GOLD',
      payment: { __typename: 'Cash', sum: 1 },
      note: 'new',
    };
    await bus.publishAll([1, 2].map(() => ({ topic: 'Sold', payload })));
    await until(() => Handler.seen.length === 2);
    expect(Handler.seen[0]!.payload).toEqual({ id: '1', plan: null, payment: null });
    expect(Handler.seen[0]!.errors.map(({ path }) => path)).toEqual([['plan'], ['payment']]);
    expect(log.warn).toEqual([expect.stringMatching(/^Service "shop" publishes "Sold" from other SDL/)]);
  });

  it('dead-letters an event that its handler has dropped, and says how to unbind it', async () => {
    const options = { transport: broker.transport(), service: broker.name('shop'), unexpectedTimeout: 500 };
    await (await startBus(options, [handlerOf('Handler', ['Ping', 'Pong'])])).app.close();
    const { bus, log } = await startBus(options, [handlerOf('Handler', 'Ping')]);
    await bus.publish('Pong', { n: 1 });
    expect(await deadLettersOf(bus)).toMatchObject([{ topic: 'Pong', reason: 'unexpected' }]);
    expect(await until(() => log.error[0])).toContain('replay it once a version that takes it runs');
    expect(log.error[0]).toContain(`unbind that routing key from "${options.service}.Handler"`);
  });
});

describe('arriving messages', () => {
  it('are read with a byte-order mark, in UTF-8 or UTF-16', async () => {
    const Handler = handlerOf('Handler', 'Ping');
    const { app } = await startBus({}, [Handler]);
    for (const encoding of ['utf8', 'utf16le'] as const)
      await sendRaw(app, Buffer.from('\ufeff{"payload":{"n":1,"text":"é"}}', encoding));
    await until(() => Handler.seen.length === 2);
    expect(Handler.seen.map(({ payload }) => payload.text)).toEqual(['é', 'é']);
  });

  it('get the metadata that they lack, and keep that id through retries and replay', async () => {
    const Handler = handlerOf(
      'Handler',
      'Ping',
      { autoAck: 'AUTO_RETRY', retryOptions: { maxRetryAttempts: 1, delay: 0 } },
      boom,
    );
    const { app, bus } = await startBus({}, [Handler]);
    await sendRaw(app, Buffer.from('{"payload":{"n":1},"metadata":{"hops":2,"nested":{}}}'));
    const [{ messageId }] = await deadLettersOf(bus);
    await bus.deadLetters.replay('Handler', { messageId });
    await until(() => Handler.seen.length === 4);
    const expected = { messageId, 'x-request-id': messageId, publishTime: expect.any(String), hops: '2' };
    expect(Handler.seen.map(({ metadata }) => metadata)).toEqual(Array(4).fill(expected));
  });

  it('never put payload values into the log or a dead letter', async () => {
    const { app, bus, log } = await startBus({}, [handlerOf('Handler', 'Ping')]);
    for (const body of ['{"payload":{"n":"s3cret"}}', '{s3cret']) await sendRaw(app, Buffer.from(body));
    const errors = (await deadLettersOf(bus, 2)).map(({ error }: any) => error);
    expect(errors).toEqual(['n: Expected Int!, found a string.', 'Its body is not JSON.']);
    expect(JSON.stringify(log)).not.toContain('s3cret');
  });

  it('are remembered within a bound when their checksums differ', async () => {
    const Handler = handlerOf('Handler', 'Ping');
    const { app, log } = await startBus({}, [Handler]);
    for (let n = 0; n < 1500; n++)
      await sendRaw(
        app,
        Buffer.from(JSON.stringify({ payload: { n }, metadata: { schemaChecksum: `c${n}` } })),
      );
    await until(() => Handler.seen.length === 1500);
    expect(log.warn).toHaveLength(1000);
  });

  it("run outside the publisher's async context, and that of the handler before", async () => {
    const storage = new AsyncLocalStorage<string>();
    const seen: unknown[] = [];
    const Handler = handlerOf('Handler', 'Ping', { concurrency: 1 }, () => seen.push(storage.getStore()));
    const { bus } = await startBus({}, [Handler]);
    await storage.run('publisher', () =>
      bus.publishAll([1, 2].map((n) => ({ topic: 'Ping', payload: { n } }))),
    );
    await until(() => seen.length === 2);
    expect(seen).toEqual([undefined, undefined]);
  });
});

describe('failures', () => {
  it('wait 1000, 2718 and 7389 ms by default, and end after four runs', () => {
    const settings: any = { autoAck: 'AUTO_RETRY', maxRetryAttempts: 3 };
    expect(
      [1, 2, 3, 4].map((failures) => judgeFailure(settings, failures, new Error(), recordingLogger())),
    ).toEqual([{ delay: 1000 }, { delay: 2718 }, { delay: 7389 }, { reason: 'retries-exhausted' }]);
  });

  it.each([
    ['throws', () => JSON.parse('')],
    ['gives no number', () => NaN],
    ['is async', boom],
  ])('are retried after the default delay when the delay function %s', async (_, delay: any) => {
    const Handler = handlerOf('Handler', 'Ping', { autoAck: 'AUTO_RETRY', retryOptions: { delay } }, boom);
    const { bus, log } = await startBus({}, [Handler]);
    await bus.publish('Ping', { n: 1 });
    expect(await until(() => log.warn[0])).toMatch(/retry 1 is in 1000 ms: boom$/);
    expect(log.error[0]).toMatch(/^The delay function of handler "Handler" failed/);
  });

  it('are dead-lettered although onRetryAttemptsExceeded throws', async () => {
    @GraphQLEventHandler('Ping', { autoAck: 'AUTO_RETRY', retryOptions: { maxRetryAttempts: 0 } })
    class Handler {
      handle = boom;
      onRetryAttemptsExceeded(_: unknown, error: Error) {
        throw new Error(`after ${error.message}`);
      }
    }
    const { bus, log } = await startBus({}, [Handler]);
    await bus.publish('Ping', { n: 1 });
    expect(await deadLettersOf(bus)).toMatchObject([{ reason: 'retries-exhausted', error: 'boom' }]);
    expect(log.error[0]).toMatch(/^onRetryAttemptsExceeded threw on .*: after boom$/);
  });

  it.each([
    [undefined, 'undefined'],
    ['text', 'text'],
    [{ card: '4111' }, 'A value that is no Error was thrown.'],
    [Object.create(null), 'A value that is no Error was thrown.'],
  ])('are dead-lettered when %p is thrown', async (thrown, error) => {
    const { bus } = await startBus({}, [handlerOf('Handler', 'Ping', {}, () => Promise.reject(thrown))]);
    await bus.publish('Ping', { n: 1 });
    expect(await deadLettersOf(bus)).toMatchObject([{ error }]);
  });

  it('are nacked under NEVER when the handler throws unsettled, or never settles within its timeout', async () => {
    const Handler = handlerOf('Handler', 'Ping', { autoAck: 'NEVER', timeout: 30 }, ({ retryCount, ack }) =>
      retryCount === 0 ? boom() : retryCount === 2 && ack(),
    );
    const { bus } = await startBus({}, [Handler]);
    await bus.publish('Ping', { n: 1 });
    await until(() => Handler.seen.length === 3 && bus.health().subscriptions[0]!.active === 0);
    expect(Handler.seen.map(({ signal }) => signal.aborted)).toEqual([false, true, false]);
  });

  it('are acked only after the republished message is confirmed', async () => {
    const { open, opened } = gate();
    const steps: string[] = [];
    const transport = withDeliveries((delivery) =>
      Object.assign(delivery, {
        ack: () => steps.push('ack'),
        park: () => (steps.push('park'), opened.then(() => steps.push('confirm'))),
      }),
    );
    const { bus } = await startBus({ transport }, [handlerOf('Handler', 'Ping', {}, boom)]);
    await bus.publish('Ping', { n: 1 });
    await until(() => steps.length > 0);
    open();
    await until(() => steps.length === 3);
    expect(steps).toEqual(['park', 'confirm', 'ack']);
  });

  it('are dead-lettered when their retry cannot be stored, and requeued when nothing can', async () => {
    let parks = 0;
    const transport = withDeliveries((delivery) => {
      const park = delivery.park.bind(delivery);
      Object.assign(delivery, {
        delay: boom,
        park: (headers: object) => (++parks <= 4 ? boom() : park(headers)),
      });
    });
    const Handler = handlerOf('Handler', 'Ping', { autoAck: 'AUTO_RETRY' }, boom);
    const { bus } = await startBus({ transport }, [Handler]);
    await bus.publish('Ping', { n: 1 });
    expect(await deadLettersOf(bus)).toHaveLength(1);
    expect(Handler.seen).toHaveLength(2);
  });
});

describe('pause', () => {
  it('requeues what has not begun, so that another instance goes on in order', async () => {
    const { open, opened } = gate();
    const transport = memory();
    const [First, Second] = [handlerOf('Handler', 'Ping', {}, () => opened), handlerOf('Handler', 'Ping')];
    const { bus } = await startBus({ transport }, [First]);
    await bus.publishAll([1, 2, 3].map((n) => ({ topic: 'Ping', payload: { n }, options: { key: 'k' } })));
    await until(() => First.seen.length === 1);
    await bus.pause('app.Handler');
    open();
    await startBus({ transport }, [Second]);
    await until(() => Second.seen.length === 2);
    expect([First, Second].map(({ seen }) => seen.map(({ payload }) => payload.n))).toEqual([[1], [2, 3]]);
    expect(bus.health()).toMatchObject({
      status: 'up',
      subscriptions: [{ name: 'app.Handler', status: 'paused' }],
    });
  });

  it('ends in the state last asked for, and names a near handler for an unknown one', async () => {
    const Handler = handlerOf('Handler', 'Ping');
    const { bus } = await startBus({}, [Handler]);
    await Promise.all([
      bus.pause('Handler'),
      bus.resume('Handler'),
      bus.pause('Handler'),
      bus.resume('Handler'),
    ]);
    await bus.publish('Ping', { n: 1 });
    await until(() => Handler.seen.length === 1);
    await expect(bus.pause('Handlr')).rejects.toThrow(
      'This service has no handler or subscription "Handlr". Did you mean "Handler"?',
    );
  });
});

describe('expires', () => {
  it('removes a subscription that no instance has used for that long', async () => {
    const transport = memory();
    const { app } = await startBus({ transport }, [handlerOf('Handler', 'Ping', { expires: 20 })]);
    const { bus } = await startBus({ transport });
    const publish = () => bus.publish('Ping', { n: 1 }, { mandatory: true });
    await publish();
    await app.close();
    expect(
      await until(() =>
        publish().then(
          () => undefined,
          ({ code }) => code,
        ),
      ),
    ).toBe('UNROUTED');
  });
});
