import { setImmediate as turn, setTimeout as sleep } from 'node:timers/promises';
import {
  memory,
  RetryLaterError,
  UnrecoverableError,
  type CircuitBreakerChange,
  type EventbusModuleOptions,
  type EventbusPlugin,
  type HandlerOptions,
  type ReceivedEvent,
} from 'nestjs-graphql-eventbus';
import { sendForeign } from '../support/send-foreign';
import { busStarter, handlerOf } from '../support/start-bus';
import { gate, until } from '../support/until';
import { watchDeliveries } from '../support/watch-deliveries';

const startBus = busStarter();
const range = (count: number, from = 0) => Array.from({ length: count }, (_, n) => n + from);
const BREAKER = { failures: 3, cooldown: 2 };
const STAYS_OPEN = { failures: 3, cooldown: 3_600_000 };
const RETRIES: HandlerOptions = { autoAck: 'AUTO_RETRY', retryOptions: { maxRetryAttempts: 2, delay: 1 } };
const MODES: [string, HandlerOptions][] = [
  ['ALWAYS_ACK', {}],
  ['AUTO_RETRY', RETRIES],
  ['ACK_AND_NACK', { autoAck: 'ACK_AND_NACK' }],
  ['NEVER', { autoAck: 'NEVER' }],
];

/** A dependency that the test takes down, and that refuses the events in `poison` for good. */
class Dependency {
  isDown = false;
  readonly handled: number[] = [];

  constructor(private readonly poison: number[] = []) {}

  readonly use = async (event: ReceivedEvent<{ n: number }>): Promise<void> => {
    await Promise.resolve();
    if (this.isDown) throw new Error('connect ECONNREFUSED');
    if (this.poison.includes(event.payload.n)) throw new Error('No such customer.');
    this.handled.push(event.payload.n);
    event.ack();
  };
}

async function startInstance(
  options: HandlerOptions,
  work: (event: ReceivedEvent<any>) => unknown,
  module: EventbusModuleOptions = {},
) {
  const Handler = handlerOf('Handler', 'Ping', options, work);
  const started = await startBus({ service: 'shop', circuitBreaker: BREAKER, ...module }, [Handler]);
  const { bus } = started;
  return {
    ...started,
    seen: Handler.seen,
    state: () => bus.health().subscriptions[0]!.circuitBreaker,
    publish: (numbers: number[], keyOf?: (n: number) => string) =>
      bus.publishAll(numbers.map((n) => ({ topic: 'Ping', payload: { n }, options: { key: keyOf?.(n) } }))),
    dead: async (): Promise<number[]> =>
      (await bus.deadLetters.list('Handler'))
        .map(({ body }) => JSON.parse(body.toString()).payload.n)
        .sort((a, b) => a - b),
    /** Resolves after this many further runs. */
    runs: (count: number) => {
      const target = Handler.seen.length + count;
      return until(() => Handler.seen.length >= target);
    },
  };
}

describe('an outage', () => {
  describe.each(MODES)('under %s', (_, mode) => {
    it.each([
      ['a backlog', 60, 3],
      ['fewer events than it takes to open', 1, 4],
    ])('makes no dead letter of %s, and all is handled afterwards', async (_, count, failures) => {
      const dependency = new Dependency();
      const app = await startInstance({ ...mode, circuitBreaker: { ...BREAKER, failures } }, dependency.use);
      await app.publish([-1]);
      await until(() => dependency.handled.length === 1);
      dependency.isDown = true;
      await app.publish(range(count));
      await app.runs(60);
      expect(app.bus.health()).toMatchObject({ status: 'up', subscriptions: [{ status: 'paused' }] });
      dependency.isDown = false;
      await until(() => dependency.handled.length === count + 1);
      expect(await app.dead()).toEqual([]);
      expect(app.bus.health().subscriptions).toMatchObject([{ status: 'up', circuitBreaker: 'closed' }]);
      const retriesUsed = app.seen.slice(-count).reduce((sum, { retryCount }) => sum + retryCount, 0);
      expect(retriesUsed).toBeLessThan(failures);
    });
  });

  it('counts timeouts, and a nack() after the handler has returned', async () => {
    let isDown = true;
    const handled: number[] = [];
    const app = await startInstance({ autoAck: 'NEVER', timeout: 5 }, ({ payload, ack, nack }) => {
      if (!isDown) return void (handled.push(payload.n), ack());
      if (payload.n % 2) setImmediate(nack);
    });
    await app.publish(range(6));
    await app.runs(30);
    expect(app.state()).not.toBe('closed');
    isDown = false;
    await until(() => handled.length === 6);
    expect(await app.dead()).toEqual([]);
  });

  it('spares an event whose last retry falls into it', async () => {
    const dependency = new Dependency();
    const work = (event: ReceivedEvent<{ n: number }>) =>
      event.payload.n === 0 && event.retryCount < 2
        ? Promise.reject(new Error('A conflict.'))
        : dependency.use(event);
    // Another event succeeds while this one waits for each retry. The outage begins after the second.
    const traffic: EventbusPlugin = {
      name: 'traffic',
      async consume({ payload, retryCount }, next) {
        await next();
        if (payload!.n === 0 && retryCount < 2) await app.publish([retryCount + 1]);
        if (payload!.n === 2) dependency.isDown = true;
      },
    };
    const app = await startInstance({ ...RETRIES, circuitBreaker: { ...BREAKER, failures: 5 } }, work, {
      plugins: [traffic],
    });
    await app.publish([0]);
    await until(() => dependency.isDown);
    await app.runs(20);
    dependency.isDown = false;
    await until(() => dependency.handled.includes(0));
    expect([dependency.handled, await app.dead()]).toEqual([[1, 2, 0], []]);
  });

  it('is not ended by a slow run that began before it', async () => {
    const slow = gate();
    const app = await startInstance({}, ({ payload }) =>
      payload.n === 0 ? slow.opened : Promise.reject(new Error()),
    );
    await app.publish(range(4));
    await app.runs(10);
    slow.open();
    await app.runs(30);
    expect(app.log.log.filter((line) => line.includes('closed'))).toEqual([]);
    expect(await app.dead()).toEqual([]);
  });

  it('makes no dead letter when it returns in the middle of the backlog', async () => {
    const dependency = new Dependency();
    const work = async (event: ReceivedEvent<{ n: number }>) => {
      await dependency.use(event);
      dependency.isDown = dependency.handled.length === 20;
    };
    const app = await startInstance(RETRIES, work, { concurrency: 1 });
    dependency.isDown = true;
    await app.publish(range(50));
    await app.runs(70);
    dependency.isDown = false;
    await until(() => dependency.isDown);
    await app.runs(100);
    dependency.isDown = false;
    await until(() => dependency.handled.length === 50);
    expect(await app.dead()).toEqual([]);
  });

  it.each([8, 30])(
    'makes no dead letter of %i events when each recovery lasts for one event',
    async (count) => {
      const dependency = new Dependency();
      let isFragile = true;
      const app = await startInstance({}, (event) => {
        if (dependency.isDown) throw new Error('connect ECONNREFUSED');
        dependency.isDown = isFragile;
        dependency.handled.push(event.payload.n);
      });
      dependency.isDown = true;
      await app.publish(range(count));
      for (const recoveries of range(4)) {
        await until(() => dependency.handled.length === recoveries);
        const target = app.seen.length + 5 * count;
        await until(async () => app.seen.length >= target || (await app.dead()).length > 0);
        expect(await app.dead()).toEqual([]);
        isFragile = recoveries < 3;
        dependency.isDown = false;
      }
      await until(() => dependency.handled.length === count);
      expect(await app.dead()).toEqual([]);
    },
  );

  it('keeps the order of the events of a key that have not run, and never overlaps two', async () => {
    const dependency = new Dependency();
    const running = new Set<string>();
    const failed = new Set<number>();
    let overlaps = 0;
    const app = await startInstance({}, async (event) => {
      if (running.has(event.key!)) overlaps++;
      running.add(event.key!);
      await sleep(1);
      running.delete(event.key!);
      await dependency.use(event).catch((error) => (failed.add(event.payload.n), Promise.reject(error)));
    });
    dependency.isDown = true;
    await app.publish(range(90), (n) => `key-${n % 3}`);
    await app.runs(10);
    dependency.isDown = false;
    await until(() => dependency.handled.length === 90);
    for (const key of range(3)) {
      const untouched = (n: number) => n % 3 === key && !failed.has(n);
      expect(dependency.handled.filter(untouched)).toEqual(range(90).filter(untouched));
    }
    expect(overlaps).toBe(0);
  });
});

describe('events that always fail', () => {
  it.each([
    ['first', [0, 1, 2]],
    ['last', [37, 38, 39]],
  ])(
    'are the only dead letters after an outage, when they come %s and no more traffic does',
    async (_, poison) => {
      const dependency = new Dependency(poison);
      const transport = memory();
      const apps = await Promise.all(
        range(3).map(() => startInstance(RETRIES, dependency.use, { transport })),
      );
      dependency.isDown = true;
      await apps[0]!.publish(range(40), (n) => `key-${n % 7}`);
      await Promise.all(apps.map((app) => app.runs(25)));
      expect(await apps[0]!.dead()).toEqual([]);
      dependency.isDown = false;
      await until(async () => dependency.handled.length === 37 && (await apps[0]!.dead()).length === 3);
      expect(await apps[0]!.dead()).toEqual(poison);
      expect((await apps[0]!.bus.deadLetters.list('Handler'))[0]).toMatchObject({
        reason: 'retries-exhausted',
        retryCount: 2,
      });
    },
  );

  it('do not keep the breaker open, though they opened it', async () => {
    const dependency = new Dependency([0, 1, 2]);
    const app = await startInstance({}, dependency.use);
    await app.publish([0, 1, 2]);
    await app.runs(10);
    await app.publish([3]);
    await until(async () => (await app.dead()).length === 3);
    expect([dependency.handled, app.state()]).toEqual([[3], 'closed']);
  });

  it('take no extra run amid traffic that succeeds, however many they are', async () => {
    const dependency = new Dependency(range(30));
    const options = { ...RETRIES, concurrency: 1, circuitBreaker: { ...STAYS_OPEN, failures: 2 } };
    const app = await startInstance(options, dependency.use, {
      plugins: [
        {
          name: 'traffic',
          // Each failure is followed by a success, which is queued ahead of the retry.
          async consume({ payload }, next) {
            if ((payload!.n as number) < 30) await app.publish([100]);
            await next();
          },
        },
      ],
    });
    for (const n of range(30)) {
      await app.publish([n]);
      await until(() => app.log.error.length === n + 1);
    }
    expect(await app.dead()).toEqual(range(30));
    expect(app.seen.filter(({ payload }) => payload.n < 30)).toHaveLength(90);
  });

  it('do not open the breaker when their retries come in a row at the end of a backlog', async () => {
    const poison = range(60).filter((n) => n % 3 === 0);
    const dependency = new Dependency(poison);
    const app = await startInstance({ ...RETRIES, concurrency: 1 }, dependency.use);
    await app.publish(range(60));
    await until(() => dependency.handled.length === 40);
    await app.runs(100);
    expect(app.log.error.filter((line) => line.startsWith('The circuit'))).toEqual([]);
    await app.publish([100]);
    await until(async () => (await app.dead()).length === poison.length);
    expect([await app.dead(), app.state()]).toEqual([poison, 'closed']);
  });

  it('are given up after giveUpAfter when nothing tells them from an outage', async () => {
    const dependency = new Dependency([0]);
    const app = await startInstance({ circuitBreaker: { ...BREAKER, giveUpAfter: 100 } }, dependency.use);
    const began = performance.now();
    await app.publish([0]);
    await until(async () => (await app.dead()).length === 1);
    expect(performance.now() - began).toBeGreaterThanOrEqual(100);
    expect(app.state()).toBe('closed');
  });

  it('are never given up when they are more than a few', async () => {
    const dependency = new Dependency(range(11));
    const app = await startInstance({ circuitBreaker: { ...BREAKER, giveUpAfter: 1000 } }, dependency.use);
    await app.publish(range(11));
    await until(() => new Set(app.seen.map(({ payload }) => payload.n)).size === 11);
    const began = performance.now();
    await until(() => performance.now() - began > 1000);
    await app.runs(22);
    expect(await app.dead()).toEqual([]);
  });
});

describe('what is no sign of an outage', () => {
  const refuse = (event: ReceivedEvent<any>) => {
    if (event.payload.text === 'unrecoverable') throw new UnrecoverableError();
    if (event.payload.text === 'rejected') return event.nack({ requeue: false });
    if (event.payload.text === 'later') throw new RetryLaterError(3_600_000);
    throw new Error('down');
  };
  async function sendEachKind({ app, bus }: Awaited<ReturnType<typeof startInstance>>) {
    await sendForeign(app, { routingKey: 'Ping', body: { payload: { n: 'invalid' } } });
    for (const text of ['unrecoverable', 'rejected', 'later']) await bus.publish('Ping', { n: 1, text });
  }

  it('does not open the breaker, and is dead-lettered at once', async () => {
    const app = await startInstance({ circuitBreaker: { ...STAYS_OPEN, failures: 1 } }, refuse);
    await sendEachKind(app);
    await until(async () => (await app.dead()).length === 3 && app.seen.length === 3);
    expect(app.state()).toBe('closed');
  });

  it('does not close it', async () => {
    const app = await startInstance({}, refuse);
    await app.publish([0]);
    await until(() => app.state() !== 'closed');
    await sendEachKind(app);
    await until(
      async () => (await app.dead()).length === 3 && app.seen.some(({ payload }) => payload.text === 'later'),
    );
    await app.runs(3);
    expect(app.log.log.filter((line) => line.includes('closed'))).toEqual([]);
  });
});

describe('an open breaker', () => {
  const down = () => turn().then(() => Promise.reject(new Error('down')));

  it('leaves the whole backlog to another instance, and does not delay shutdown', async () => {
    const { transport, unsettled } = watchDeliveries(memory());
    const broken = await startInstance({ ...RETRIES, circuitBreaker: STAYS_OPEN }, down, { transport });
    await broken.publish(range(100), (n) => `key-${n % 4}`);
    await until(() => broken.state() === 'open' && unsettled.size === 0);
    const dependency = new Dependency();
    await startInstance({}, dependency.use, { transport });
    await until(() => dependency.handled.length === 100);
    await broken.app.close();
    expect(broken.log.warn.filter((line) => line.includes('Shutdown'))).toEqual([]);
  });

  it('fetches one event for each try', async () => {
    const { transport, deliveries, unsettled } = watchDeliveries(memory());
    const app = await startInstance({}, down, { transport });
    await app.publish(range(40));
    await app.runs(150);
    expect(deliveries.length - app.seen.length).toBeLessThanOrEqual(16);
    expect(Math.max(...deliveries.map(({ interruptions }) => interruptions as number))).toBeLessThanOrEqual(
      2,
    );
    expect(unsettled.size).toBeLessThanOrEqual(2);
  });

  it('keeps redelivery counts low on a transport that cannot lower its prefetch', async () => {
    const { transport, deliveries } = watchDeliveries(memory(), { setPrefetch: undefined });
    const dependency = new Dependency();
    const app = await startInstance({ concurrency: 40 }, dependency.use, { transport });
    dependency.isDown = true;
    await app.publish(range(40), () => 'one');
    await app.runs(60);
    expect(Math.max(...deliveries.map(({ interruptions }) => interruptions as number))).toBeLessThanOrEqual(
      4,
    );
    dependency.isDown = false;
    await until(() => dependency.handled.length === 40);
    expect(await app.dead()).toEqual([]);
  });

  it.each<HandlerOptions>([{ broadcast: true }, { expires: 60_000 }])(
    'keeps its consumer, and one event, with %j',
    async (options) => {
      const { transport, unsettled } = watchDeliveries(memory());
      const app = await startInstance({ ...options, circuitBreaker: STAYS_OPEN }, down, { transport });
      await app.publish(range(50), () => 'one');
      await until(
        () =>
          app.state() === 'open' && app.bus.health().subscriptions[0]!.active === 0 && unsettled.size === 1,
      );
      expect(app.seen).toHaveLength(3);
    },
  );

  it('stays paused after it has closed, if the app has paused it', async () => {
    const dependency = new Dependency();
    const app = await startInstance({}, async (event) => {
      if (!dependency.isDown && dependency.handled.length === 0) await app.bus.pause('Handler');
      return dependency.use(event);
    });
    dependency.isDown = true;
    await app.publish(range(20));
    await app.runs(25);
    dependency.isDown = false;
    await until(() => app.state() === 'closed');
    expect(app.bus.health().subscriptions[0]!.status).toBe('paused');
    expect(dependency.handled).toHaveLength(1);
    await app.bus.resume('Handler');
    await until(() => dependency.handled.length === 20);
  });

  it('is logged and told to plugins once, and so is its closing', async () => {
    const changes: CircuitBreakerChange[] = [];
    const dependency = new Dependency();
    const plugins = [
      { name: 'faulty', onCircuitBreaker: () => Promise.reject(new Error('oops')) },
      { name: 'watch', onCircuitBreaker: (change: CircuitBreakerChange) => changes.push(change) },
    ];
    const app = await startInstance({}, dependency.use, { plugins });
    dependency.isDown = true;
    await app.publish([0]);
    await app.runs(10);
    dependency.isDown = false;
    await until(() => dependency.handled.length === 1);
    const who = { service: 'shop', handler: 'Handler', subscription: 'shop.Handler' };
    expect(changes).toEqual([
      { ...who, state: 'closed' },
      { ...who, state: 'open', previous: 'closed', error: new Error('connect ECONNREFUSED') },
      { ...who, state: 'closed', previous: 'open' },
    ]);
    expect([...app.log.error, ...app.log.log].filter((line) => line.startsWith('The circuit'))).toEqual([
      expect.stringContaining(
        'The circuit breaker of "shop.Handler" opened after 3 failure(s) in a row. Events wait in the broker, and one is tried every 2 ms. The last error: connect ECONNREFUSED',
      ),
      expect.stringMatching(
        /^The circuit breaker of "shop.Handler" closed after \d+ ms: an event succeeded\.$/,
      ),
    ]);
  });
});

describe('the option', () => {
  it("is turned off by false, over the module's default", async () => {
    const app = await startInstance({ circuitBreaker: false }, () => Promise.reject(new Error()));
    await app.publish(range(5));
    await until(async () => (await app.dead()).length === 5);
    expect(app.state()).toBeUndefined();
  });

  it.each([
    [true, '"circuitBreaker" must be { failures, cooldown } or false, but is true.'],
    [{ failures: 3 }, '"circuitBreaker.cooldown" is required.'],
    [{ failures: 0, cooldown: 1 }, '"circuitBreaker.failures" must be a whole number from 1'],
  ])('fails the boot as %j', async (circuitBreaker: any, message) => {
    await expect(startInstance({ circuitBreaker }, () => undefined)).rejects.toThrow(message);
  });
});
