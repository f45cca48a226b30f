import { Global, Injectable, Module, Scope, type ModuleMetadata } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { EventBus, EventbusModule, memory, type EventbusModuleOptions } from 'nestjs-graphql-eventbus';
import { describeRabbitmq, rabbitmqScope } from '../support/rabbitmq';
import { recordingLogger } from '../support/recording-logger';
import { runTypescript } from '../support/run-typescript';
import { handlerOf, PING_SDL } from '../support/start-bus';
import { altered } from '../support/transports';
import { gate, until } from '../support/until';

const apps: { close(): Promise<void> }[] = [];
afterEach(async () => {
  jest.useRealTimers();
  await Promise.all(apps.splice(0).map((app) => app.close()));
});

const fakeTimeouts = () => jest.useFakeTimers({ doNotFake: ['setImmediate', 'nextTick', 'queueMicrotask'] });

/** The memory transport, posing as one that has sockets. */
function remote() {
  const closed = jest.fn();
  const observeClose = (connection: any) => {
    const close = connection.close.bind(connection);
    return { close: () => (closed(), close()) };
  };
  return {
    closed,
    options: { service: 'shop', transport: altered(memory(), observeClose, { local: false }) },
  };
}

function create({ imports = [], providers = [] }: ModuleMetadata = {}, options: EventbusModuleOptions = {}) {
  const [logger, Handler] = [recordingLogger(), handlerOf('Handler', 'Ping')];
  @Module({
    imports: [...imports, EventbusModule.forRoot({ schema: PING_SDL, logger, ...options })],
    providers: [Handler, ...providers],
  })
  class Root {}
  const created = NestFactory.create(Root, { logger: false, abortOnError: false }).then((app) => {
    apps.push(app);
    return { app, bus: app.get<EventBus<any>>(EventBus), log: logger.lines, Handler };
  });
  return Object.assign(created, { log: logger.lines });
}

describe('an app that does not call app.init()', () => {
  it('is warned once, says so in its health, and loses nothing when it calls it after all', async () => {
    fakeTimeouts();
    const { app, bus, log, Handler } = await create({
      providers: [
        { provide: 'scoped', scope: Scope.REQUEST, useFactory: () => 1 },
        { provide: 'dependent', inject: ['scoped'], useFactory: () => 1 },
      ],
    });
    const strategy = {
      listen: (done: () => void) => done(),
      close() {},
      on() {},
      unwrap() {},
      addHandler() {},
    };
    app.connectMicroservice({ strategy });
    await app.startAllMicroservices();
    await bus.publish('Ping', { n: 1 });
    await jest.advanceTimersByTimeAsync(5000);
    expect(log.warn).toHaveLength(1);
    await jest.advanceTimersByTimeAsync(600_000);
    expect(log.warn).toEqual([
      'No handler runs until app.init() is called, by the app or by app.listen(). startAllMicroservices() does not call it: add "await app.init()".',
    ]);
    expect(bus.health()).toMatchObject({ status: 'down', reason: 'app.init() has not been called.' });

    jest.useRealTimers();
    await app.init();
    await until(() => Handler.seen.length === 1);
    expect([bus.health().status, 'reason' in bus.health()]).toEqual(['up', false]);
  });

  it('is not warned while a factory is still at work, or a hook is', async () => {
    fakeTimeouts();
    const [factory, hook, asked] = [gate(), gate(), gate()];
    const useFactory = () => (
      asked.open(),
      factory.opened.then(() => ({ onApplicationBootstrap: () => hook.opened }))
    );
    const creating = create({ providers: [{ provide: 'database', inject: [EventBus], useFactory }] });
    await asked.opened;
    await jest.advanceTimersByTimeAsync(30_000);
    factory.open();
    const { app, bus, log } = await creating;
    const booting = app.init();
    await jest.advanceTimersByTimeAsync(30_000);
    expect(bus.health().reason).toBe("app.init() is waiting for the app's lifecycle hooks.");
    hook.open();
    await booting;
    await jest.advanceTimersByTimeAsync(600_000);
    expect([log.warn, bus.health().status]).toEqual([[], 'up']);
  });
});

describe("a boot that fails in another provider's hook", () => {
  @Injectable()
  class Database {
    onApplicationBootstrap() {
      throw new Error('No database.');
    }
  }
  @Injectable({ scope: Scope.TRANSIENT })
  class Transient {
    onModuleInit = () => Promise.reject(new Error('No database.'));
  }
  @Global()
  @Module({})
  class First {
    constructor(private readonly bus: EventBus) {}
    async onModuleInit() {
      await this.bus.publish('Ping', { n: 1 });
      throw new Error('No database.');
    }
  }
  const slow = { provide: 'slow', useValue: { onApplicationBootstrap: () => new Promise(setImmediate) } };

  it.each<[string, ModuleMetadata]>([
    ['Database.onApplicationBootstrap()', { providers: [slow, Database] }],
    [
      'Transient.onModuleInit()',
      { providers: [Transient, { provide: 'user', inject: [Transient], useFactory: () => 1 }] },
    ],
    ['First.onModuleInit()', { imports: [First] }],
  ])('is named in one warning and in health, and the connection closes: %s', async (hook, metadata) => {
    const { closed, options } = remote();
    const { app, bus, log, Handler } = await create(metadata, options);
    await expect(app.init()).rejects.toThrow('No database.');
    await bus.publish('Ping', { n: 1 });
    await until(() => closed.mock.calls.length === 1);
    const reason = `app.init() failed before the bus could start: ${hook} threw No database.`;
    expect([log.warn, Handler.seen]).toEqual([[`No handler runs until app.init() succeeds. ${reason}`], []]);
    expect(bus.health()).toMatchObject({ status: 'down', reason });
  });

  it('is not mistaken for a hook whose error another hook catches, and leaves the providers as they were', async () => {
    fakeTimeouts();
    let calls = 0;
    const hook = async () => (++calls === 2 ? Promise.reject(new Error('Not again.')) : undefined);
    const [cache, waiting] = [{ onModuleInit: hook }, gate()];
    @Injectable()
    class Warmer {
      async onApplicationBootstrap() {
        await cache.onModuleInit().catch(() => waiting.opened);
      }
    }
    const frozen = { provide: 'frozen', useValue: Object.freeze({ onModuleInit() {} }) };
    const { app, bus, log } = await create({
      providers: [{ provide: 'cache', useValue: cache }, Warmer, frozen],
    });
    const booting = app.init();
    while (calls < 2) await new Promise(setImmediate);
    await jest.advanceTimersByTimeAsync(10_000);
    waiting.open();
    await booting;
    await jest.advanceTimersByTimeAsync(10_000);
    expect([log.warn, bus.health().status]).toEqual([[], 'up']);
    expect([cache.onModuleInit, Object.getOwnPropertyNames(app.get(Warmer))]).toEqual([hook, []]);
  });

  it.each([
    ['after', 0],
    ['before', 1],
  ])(
    'lets a slow proxy finish the boot when the app catches a hook that it calls %s Nest',
    async (when, closes) => {
      fakeTimeouts();
      const [asked, waiting, { closed, options }] = [gate(), gate(), remote()];
      let isOwnCall = false;
      const hook = when === 'after' ? 'onModuleInit' : 'onApplicationBootstrap';
      const cache = { [hook]: async () => (isOwnCall ? Promise.reject(new Error('Down.')) : undefined) };
      const client = new Proxy({ onModuleInit: () => (asked.open(), waiting.opened) }, {});
      const providers = [cache, client].map((useValue, index) => ({ provide: `p${index}`, useValue }));
      const { app, bus, log, Handler } = await create({ providers }, options);
      const booting = app.init();
      await asked.opened;
      await bus.publish('Ping', { n: 1 });
      isOwnCall = true;
      await expect(cache[hook]!()).rejects.toThrow('Down.');
      isOwnCall = false;
      await jest.advanceTimersByTimeAsync(10_000);
      expect([closed.mock.calls.length, log.warn.length]).toEqual([closes, closes]);
      jest.useRealTimers();
      waiting.open();
      await booting;
      await until(() => Handler.seen.length === 1);
      expect(bus.health().status).toBe('up');
    },
  );

  it('stays connected for a broadcast handler, whose events would be lost', async () => {
    fakeTimeouts();
    const { closed, options } = remote();
    const providers = [Database, handlerOf('Everywhere', 'Ping')];
    const handlers = { Everywhere: { broadcast: true } };
    const { app } = await create({ providers }, { ...options, handlers });
    await expect(app.init()).rejects.toThrow('No database.');
    await jest.advanceTimersByTimeAsync(10_000);
    expect(closed).not.toHaveBeenCalled();
  });

  it("keeps the metadata of a hook's decorators readable during the boot", async () => {
    const job = { onApplicationBootstrap() {}, onModuleInit: () => void (seen = read()) };
    const read = (): unknown => Reflect.getMetadata('cron', job.onApplicationBootstrap);
    let seen: unknown;
    Reflect.defineMetadata('cron', 'daily', job.onApplicationBootstrap);
    const { app } = await create({ providers: [{ provide: 'job', useValue: job }] });
    await app.init();
    expect(seen).toBe('daily');
  });

  it("is no warning when the failure is the bus's own, which health gives as the reason", async () => {
    const { app, bus, log } = await create({ providers: [handlerOf('Lost', 'Pinng')] });
    await expect(app.init()).rejects.toThrow('"Pinng"');
    expect([log.warn, bus.health().reason]).toEqual([
      [],
      expect.stringMatching(/^The boot failed: .*"Pinng"/s),
    ]);
  });
});

describeRabbitmq('a process whose boot has failed', () => {
  const scope = rabbitmqScope();
  afterAll(scope.clean);

  it('publishes after it has disconnected, and handles every event when app.init() is repeated', async () => {
    const onApplicationBootstrap = jest.fn().mockRejectedValueOnce(new Error('No database.'));
    const transport = scope.transport();
    const { app, bus, Handler } = await create(
      { providers: [{ provide: 'database', useValue: { onApplicationBootstrap } }] },
      { service: scope.name(), transport },
    );
    await expect(app.init()).rejects.toThrow('No database.');
    for (const n of [1, 2]) {
      await bus.publish('Ping', { n });
      await until(() => bus.health().connection.status === 'down');
    }
    await app.init();
    await until(() => Handler.seen.length === 2);
    expect(bus.health().status).toBe('up');
  });

  it('ends by itself', async () => {
    const worker = runTypescript(`${__dirname}/failing-worker.ts`, [scope.url, scope.exchange, scope.name()]);
    try {
      await until(() => worker.child.exitCode !== null);
    } finally {
      worker.child.kill('SIGKILL');
    }
    expect([await worker.exited, worker.output]).toEqual([
      [3, null],
      'No handler runs until app.init() succeeds. app.init() failed before the bus could start: Worker.onApplicationBootstrap() threw No database.\n',
    ]);
  });
});
