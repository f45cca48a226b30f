import { AsyncLocalStorage } from 'node:async_hooks';
import { Controller, Inject, Injectable, Module, Scope } from '@nestjs/common';
import { REQUEST } from '@nestjs/core';
import { Test } from '@nestjs/testing';
import {
  ClsPluginTransactional,
  NoOpTransactionalAdapter,
  Transactional,
  TransactionHost,
} from '@nestjs-cls/transactional';
import { ClsModule } from 'nestjs-cls';
import {
  EventbusModule,
  GraphQLEvent,
  GraphQLEventHandler,
  memory,
  type ReceivedEvent,
} from 'nestjs-graphql-eventbus';
import { busStarter, PING_SDL } from '../support/start-bus';
import { until } from '../support/until';
import { appStarter, newKit, SDL } from '../testing/apps';

const startBus = busStarter();
const startApp = appStarter();
const seen: unknown[] = [];
beforeEach(() => void seen.splice(0));

@Injectable()
class Games {
  @GraphQLEventHandler('Ping')
  onPing({ subscription }: ReceivedEvent) {
    seen.push(subscription);
  }

  @GraphQLEventHandler('Pong', { name: 'Pongs' })
  onPong({ subscription }: ReceivedEvent) {
    seen.push(subscription);
  }
}

const namesIn = ({ bus }: { bus: any }) => bus.health().subscriptions.map(({ name }: any) => name);

describe('a handler method', () => {
  it('has a subscription of its own in a provider, in a controller and beside a handler class', async () => {
    @Controller()
    class Api {
      @GraphQLEventHandler('Ping')
      onPing({ subscription }: ReceivedEvent) {
        seen.push(this instanceof Api && subscription);
      }
    }
    @GraphQLEventHandler('Ping')
    class Both {
      handle({ subscription }: ReceivedEvent) {
        seen.push(subscription);
      }
      @GraphQLEventHandler('Ping')
      also({ subscription }: ReceivedEvent) {
        seen.push(subscription);
      }
    }
    @Module({ controllers: [Api] })
    class ApiModule {}
    const { bus, log } = await startBus(
      {},
      [Games, Both, { provide: 'alias', useExisting: Games }],
      [ApiModule],
    );
    await bus.publishAll(['Ping', 'Pong'].map((topic) => ({ topic, payload: { n: 1 } })));
    await until(() => seen.length === 5);
    expect(seen.sort()).toEqual([
      'app.Api.onPing',
      'app.Both',
      'app.Both.also',
      'app.Games.onPing',
      'app.Pongs',
    ]);
    expect(log.warn).toEqual([]);
  });

  it.each([
    ['request-scoped controller', Controller({ scope: Scope.REQUEST }), 'controllers'],
    ['request-scoped provider', Injectable({ scope: Scope.REQUEST }), 'providers'],
    ['transient provider', Injectable({ scope: Scope.TRANSIENT }), 'providers'],
  ])('of a %s gets a new instance for each event', async (_, Scoped, list) => {
    @Scoped
    class Unit {
      constructor(@Inject(REQUEST) private readonly request: unknown) {}
      @GraphQLEventHandler('Ping')
      on(event: ReceivedEvent) {
        seen.push(this.request === event && this);
      }
    }
    const { bus } = await startBus({}, [], [{ module: class Feature {}, [list]: [Unit] }]);
    await bus.publishAll([1, 2].map((n) => ({ topic: 'Ping', payload: { n } })));
    await until(() => seen.length === 2);
    expect([...new Set(seen)]).toEqual([expect.any(Unit), expect.any(Unit)]);
  });

  it('is overridden, paused and resumed by its name', async () => {
    const { bus } = await startBus({ handlers: { 'Games.onPing': { queue: 'pings' } } }, [Games]);
    await bus.pause('Games.onPing');
    await bus.publishAll(['Ping', 'Pong'].map((topic) => ({ topic, payload: { n: 1 } })));
    await until(() => seen.length === 1);
    await bus.resume('Games.onPing');
    await until(() => seen.length === 2);
    expect(seen).toEqual(['app.Pongs', 'pings']);
  });

  it("is inherited under the subclass's name, and may be overridden or marked again", async () => {
    abstract class Base {
      @GraphQLEventHandler('Ping')
      on({ subscription }: ReceivedEvent) {
        seen.push(`base ${subscription}`);
      }
    }
    class Plain extends Base {}
    class Overriding extends Base {
      override on({ subscription }: ReceivedEvent) {
        seen.push(`own ${subscription}`);
      }
    }
    class Marked extends Base {
      @GraphQLEventHandler('Pong')
      override on({ topic }: ReceivedEvent) {
        seen.push(`marked ${topic}`);
      }
    }
    const { bus } = await startBus({}, [Plain, Overriding, Marked]);
    await bus.publishAll(['Ping', 'Pong'].map((topic) => ({ topic, payload: { n: 1 } })));
    await until(() => seen.length >= 3);
    expect(seen.sort()).toEqual(['base app.Plain.on', 'marked Pong', 'own app.Overriding.on']);
  });

  it('runs inside decorators that wrap it, above or below', async () => {
    const storage = new AsyncLocalStorage<boolean>();
    const Wrapped: MethodDecorator = (_, __, { value }: PropertyDescriptor): PropertyDescriptor => ({
      value(this: unknown, event: unknown) {
        return storage.run(true, () => value.call(this, event));
      },
    });
    @Injectable()
    class Orders {
      constructor(private readonly host: TransactionHost) {}
      @Transactional()
      @Wrapped
      @GraphQLEventHandler('Ping')
      async inner() {
        seen.push([this.host.isTransactionActive(), storage.getStore()]);
      }
      @GraphQLEventHandler('Ping')
      @Wrapped
      @Transactional()
      async outer() {
        seen.push([this.host.isTransactionActive(), storage.getStore()]);
      }
    }
    const adapter = new NoOpTransactionalAdapter({ tx: {}, disableWarning: true });
    const cls = ClsModule.forRoot({ global: true, plugins: [new ClsPluginTransactional({ adapter })] });
    const { bus } = await startBus({}, [Orders], [cls]);
    await bus.publish('Ping', { n: 1 });
    await until(() => seen.length === 2);
    expect(seen).toEqual(Array(2).fill([true, true]));
  });

  it("gets event classes, and shares the class's onRetryAttemptsExceeded, which is told its name", async () => {
    @GraphQLEvent('Ping')
    class Ping {}
    class Failing {
      @GraphQLEventHandler(Ping, { autoAck: 'AUTO_RETRY', retryOptions: { maxRetryAttempts: 1, delay: 1 } })
      on() {
        throw new Error('boom');
      }
      onRetryAttemptsExceeded({ payload, retryCount }: ReceivedEvent, error: Error, method: string) {
        seen.push(payload instanceof Ping, retryCount, error.message, method);
      }
    }
    const { bus } = await startBus({}, [Failing]);
    await bus.publish('Ping', { n: 1 });
    const letter = await until(async () => (await bus.deadLetters.list('Failing.on'))[0]);
    expect([letter.reason, ...seen]).toEqual(['retries-exhausted', true, 1, 'boom', 'on']);
  });

  it('is reported when its class looks minified, unless it has a name', async () => {
    class e extends Games {}
    const base = memory();
    const transport = { ...base, features: { ...base.features, local: false } };
    const { log } = await startBus({ service: 'shop', transport }, [e]);
    expect(log.error).toEqual([expect.stringContaining('or anonymous: "shop.e.onPing". ')]);
  });

  it('is used once when two modules provide its class', async () => {
    const started = await startBus({}, [Games], [{ module: class Other {}, providers: [Games] }]);
    expect(namesIn(started)).toEqual(['app.Games.onPing', 'app.Pongs']);
    expect(started.log.warn[0]).toContain('Handler "Games.onPing" is provided more than once.');
  });

  it('may not be a generator, whose body a call does not run', async () => {
    @GraphQLEventHandler('Ping')
    class Lazy {
      *handle() {}
      @GraphQLEventHandler('Ping')
      async *on() {}
    }
    await expect(startBus({}, [Lazy])).rejects.toThrow(/"Lazy" is a generator.*"Lazy.on" is a generator/s);
  });

  it('may be the handle of a handler class only for other events', async () => {
    const withHandleFor = (topic: string) => {
      @GraphQLEventHandler('Ping')
      class Twice {
        @GraphQLEventHandler(topic)
        handle() {}
      }
      return startBus({}, [Twice]);
    };
    for (const topic of ['Ping', '*'])
      await expect(withHandleFor(topic)).rejects.toThrow('"handle" would get it twice');
    expect(namesIn(await withHandleFor('Pong'))).toEqual(['app.Twice', 'app.Twice.handle']);
  });

  it("may not take the name of its class's dead-letter queue", async () => {
    @GraphQLEventHandler('Ping')
    class Pets {
      handle() {}
      @GraphQLEventHandler('Pong')
      dead() {}
    }
    await expect(startBus({}, [Pets])).rejects.toThrow(
      'Handler "Pets.dead" has the name of a queue that belongs to the handler "Pets". Rename the method',
    );
  });
});

describe('@GraphQLEventHandler', () => {
  const Mark: any = GraphQLEventHandler('Ping');
  const key = Symbol('on');

  it.each([
    [
      'A.on, which is static. Make it an instance method.',
      () => {
        class A {
          @Mark static on() {}
        }
        return A;
      },
    ],
    [
      'A.on, which is a getter or a setter.',
      () => {
        class A {
          @Mark get on() {
            return () => 1;
          }
        }
        return A;
      },
    ],
    [
      'A.on, which is a property. Make it a method',
      () => {
        class A {
          @Mark on = () => 1;
        }
        return A;
      },
    ],
    [
      'A.on, which has it on a parameter.',
      () => {
        class A {
          on(@Mark _event: unknown) {}
        }
        return A;
      },
    ],
    [
      'A.Symbol(on), which has a symbol for a name.',
      () => {
        class A {
          @Mark [key]() {}
        }
        return A;
      },
    ],
    [
      'A.on has @GraphQLEventHandler twice.',
      () => {
        class A {
          @Mark @Mark on() {}
        }
        return A;
      },
    ],
    ['on "on" needs "experimentalDecorators"', () => Mark(() => 1, { kind: 'method', name: 'on' })],
  ])('refuses with: %s', (message, define) => {
    expect(define).toThrow(message);
  });
});

describe('handler methods in a test', () => {
  const overridden = (kit: ReturnType<typeof newKit>, mock: object) =>
    kit
      .install(
        Test.createTestingModule({
          imports: [EventbusModule.forRoot({ schema: PING_SDL, logger: false })],
          providers: [Games],
        }),
      )
      .overrideProvider(Games)
      .useValue(mock)
      .compile();

  it("are replaced by overrideProvider, and named in the kit's history", async () => {
    const [kit, mock] = [newKit(), { onPing: jest.fn(), onPong: jest.fn() }];
    const app = await (await overridden(kit, mock)).init();
    const runs = await kit.deliver('Ping', { n: 1 }).finally(() => app.close());
    expect(runs).toMatchObject([{ handler: 'Games.onPing', outcome: { status: 'acked' } }]);
    expect([mock.onPing.mock.calls, seen]).toMatchObject([[[{ payload: { n: 1 } }]], []]);
  });

  it('fail the boot when the mock lacks one', async () => {
    const app = await overridden(newKit(), { onPong() {} });
    await expect(app.init()).rejects.toThrow(
      'Handler "Games.onPing" has no method "onPing". Add it to what is provided in place of Games.',
    );
  });

  it('can be spied on after the boot', async () => {
    const kit = newKit();
    const { app } = await startApp(kit, [Games], { schema: PING_SDL });
    const spy = jest.spyOn(app.get(Games), 'onPing');
    await kit.deliver('Ping');
    expect(spy).toHaveBeenCalledTimes(1);
  });

  it('give kit.event their own selection and subscription', () => {
    class Books {
      @GraphQLEventHandler('Ordered', { document: '{ Ordered { id } }' })
      short() {}
      @GraphQLEventHandler('Ordered', { document: '{ Ordered { note } }' })
      noted() {}
      @GraphQLEventHandler('Billed')
      billed() {}
    }
    const kit = newKit({ schema: SDL });
    const { payload, subscription } = kit.event(
      'Ordered',
      { note: 'n' },
      { handler: Books, method: 'noted' },
    );
    expect([payload, subscription]).toEqual([{ note: 'n' }, 'app.Books.noted']);
    expect(kit.event('Billed', {}, { handler: Books }).subscription).toBe('app.Books.billed');
    expect(() => kit.event('Ordered', {}, { handler: Books })).toThrow(
      'event: Books.short and Books.noted each take "Ordered". Say which with "method".',
    );
    expect(() => kit.event('Mailed', {}, { handler: Books })).toThrow('no handler of Books takes "Mailed"');
    expect(() => kit.event('Ordered', {}, { handler: Books, method: 'shrt' })).toThrow(
      'Did you mean "short"?',
    );
    expect(() => kit.event('Ordered', {}, { method: 'short' })).toThrow('"method" needs its class');
  });
});
