import { setImmediate } from 'node:timers/promises';
import { Global, Injectable, Module } from '@nestjs/common';
import { Test } from '@nestjs/testing';
import { EventBus, EventbusModule, memory } from 'nestjs-graphql-eventbus';
import { describeRabbitmq, rabbitmqScope } from '../support/rabbitmq';
import { runTypescript } from '../support/run-typescript';
import { busStarter, handlerOf, PING_SDL } from '../support/start-bus';
import { describeOnBoth } from '../support/transports';
import { gate, until } from '../support/until';

const startBus = busStarter();

describeOnBoth('the start', (broker) => {
  it('lets providers publish before it, and runs no handler until every bootstrap hook has ended', async () => {
    const steps: string[] = [];
    @Injectable()
    class Early {
      constructor(private readonly bus: EventBus) {}
      onModuleInit = () => this.bus.publish('Ping', { n: 2 });
    }
    @Global()
    @Module({
      providers: [
        Early,
        { provide: 'made', inject: [EventBus], useFactory: (bus) => bus.publish('Ping', { n: 1 }) },
      ],
    })
    class First {}
    @Injectable()
    class Late {
      constructor(private readonly bus: EventBus) {}
      async onApplicationBootstrap() {
        await this.bus.publish('Ping', { n: 3 });
        await setImmediate();
        steps.push('booted');
      }
    }
    const options = { schema: PING_SDL, transport: broker.transport(), service: broker.name('shop') };
    const app = await Test.createTestingModule({
      imports: [First, EventbusModule.forRoot(options)],
      providers: [
        Late,
        handlerOf('Handler', 'Ping', {}, ({ payload }) => steps.push(`handled ${payload.n}`)),
      ],
    }).compile();
    await app.init();
    await until(() => steps.length === 4).finally(() => app.close());
    expect(steps).toEqual(['booted', 'handled 1', 'handled 2', 'handled 3']);
  });
});

describe('shutdown', () => {
  it("drains before any provider's hooks, which can still publish", async () => {
    const steps: string[] = [];
    const { open, opened } = gate();
    @Injectable()
    class Database {
      constructor(private readonly bus: EventBus) {}
      onModuleDestroy = () => steps.push('destroy');
      beforeApplicationShutdown = () =>
        this.bus.publish('Pong', { n: 1 }).then(() => steps.push('published'));
      onApplicationShutdown = () => steps.push('shutdown');
    }
    const Handler = handlerOf('Handler', 'Ping', {}, () => opened.then(() => steps.push('handled')));
    const { app, bus } = await startBus({}, [Database, Handler]);
    await bus.publish('Ping', { n: 1 });
    await until(() => Handler.seen.length === 1);
    const closed = app.close();
    await until(() => bus.health().status === 'down');
    open();
    await closed;
    expect(steps).toEqual(['handled', 'destroy', 'published', 'shutdown']);
  });

  it('takes an ack that comes late, and requeues an event that never got one', async () => {
    const transport = memory();
    const [First, Second] = [
      handlerOf('Handler', 'Ping', { autoAck: 'NEVER' }),
      handlerOf('Handler', 'Ping'),
    ];
    const flush = { provide: 'flush', useValue: { onModuleDestroy: () => First.seen[0]!.ack() } };
    const { app, bus } = await startBus({ transport }, [First, flush]);
    await bus.publishAll([1, 2].map((n) => ({ topic: 'Ping', payload: { n } })));
    await until(() => First.seen.length === 2);
    await app.close();
    await startBus({ transport }, [Second]);
    expect((await until(() => Second.seen[0])).payload.n).toBe(2);
  });
});

describeRabbitmq('SIGTERM', () => {
  const scope = rabbitmqScope();
  afterAll(scope.clean);

  it('lets the running handler finish and publish, starts no other, and ends the process', async () => {
    const service = scope.name('worker');
    scope.track(`${service}.Slow`);
    const Pongs = handlerOf('Pongs', 'Pong');
    const { bus } = await startBus({ transport: scope.transport(), service: scope.name('watch') }, [Pongs]);
    const worker = runTypescript(`${__dirname}/slow-worker.ts`, [scope.url, scope.exchange, service]);
    try {
      await until(() => worker.output.includes('ready'));
      await bus.publishAll([1, 2, 3].map((n) => ({ topic: 'Ping', payload: { n } })));
      await until(() => worker.output.includes('began'));
      worker.child.kill('SIGTERM');
      expect(await worker.exited).toEqual([null, 'SIGTERM']);
    } finally {
      worker.child.kill('SIGKILL');
    }
    expect(worker.output).toBe('ready\nbegan 1\nfinished 1\n');
    expect((await until(() => Pongs.seen[0])).payload.n).toBe(1);
    await until(async () => (await scope.depth(`${service}.Slow`)) === 2);
  });
});
