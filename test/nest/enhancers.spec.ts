import { AsyncLocalStorage } from 'node:async_hooks';
import {
  applyDecorators,
  Catch,
  Controller,
  ForbiddenException,
  Inject,
  Injectable,
  ParseIntPipe,
  Scope,
  SetMetadata,
  UnauthorizedException,
  UseFilters,
  UseGuards,
  UseInterceptors,
  UsePipes,
  type CallHandler,
  type ExecutionContext,
  type INestApplicationContext,
  type ModuleMetadata,
} from '@nestjs/common';
import { APP_FILTER, APP_GUARD, APP_INTERCEPTOR, APP_PIPE, Reflector, REQUEST } from '@nestjs/core';
import { Test, type TestingModuleBuilder } from '@nestjs/testing';
import { ClsModule, ClsServiceManager } from 'nestjs-cls';
import {
  AutoAckEnum,
  EventBus,
  EventbusModule,
  GraphQLEvent,
  GraphQLEventHandler,
  GraphQLRequestHandler,
  UnrecoverableError,
  type EventbusModuleOptions,
  type HandlerOptions,
  type ReceivedEvent,
} from 'nestjs-graphql-eventbus';
import {
  catchError,
  EMPTY,
  finalize,
  map,
  NEVER,
  of,
  retry,
  takeUntil,
  tap,
  throwError,
  timer,
  toArray,
} from 'rxjs';
import { recordingLogger } from '../support/recording-logger';
import { PING_SDL } from '../support/start-bus';
import { gate, until } from '../support/until';
import { newKit } from '../testing/apps';

const MODES = Object.values(AutoAckEnum);
const apps: INestApplicationContext[] = [];
const seen: unknown[] = [];
beforeEach(() => void seen.splice(0));
afterEach(() => Promise.all(apps.splice(0).map((app) => app.close().catch(() => undefined))));

interface Setup extends ModuleMetadata {
  options?: EventbusModuleOptions;
  override?(builder: TestingModuleBuilder): TestingModuleBuilder;
  beforeInit?(app: any): void;
}

async function start({ options, override = (same) => same, beforeInit, imports = [], ...rest }: Setup) {
  const [kit, logger] = [newKit().skipRetryDelays(), recordingLogger()];
  const root = EventbusModule.forRoot({ schema: PING_SDL, logger, shutdownTimeout: 100, ...options });
  const module = await override(
    kit.install(Test.createTestingModule({ ...rest, imports: [root, ...imports] })),
  ).compile();
  const app = beforeInit ? module.createNestApplication({ logger: false }) : module;
  apps.push(app);
  beforeInit?.(app);
  await app.init();
  /** Sends one event, and gives the outcome of each attempt. */
  const send = async (n = 1) => {
    kit.clear();
    await kit.deliver('Ping', { n });
    await kit.idle();
    return kit.handled().map(({ outcome }) => outcome);
  };
  return { app, kit, send, log: logger.lines };
}

/** Starts an app with one handler method that has `decorator`, and records `'handler'` before it does `work`. */
function startWith(
  decorator: MethodDecorator,
  options: HandlerOptions = {},
  work?: (event: ReceivedEvent) => unknown,
) {
  class Orders {
    @GraphQLEventHandler('Ping', { enhancers: true, ...options })
    @decorator
    on(event: ReceivedEvent) {
      seen.push('handler');
      return work?.(event);
    }
    onRetryAttemptsExceeded() {
      seen.push('exceeded');
    }
  }
  return start({ providers: [Orders] });
}

const guard = (label: string, answer: () => any = () => true) => ({
  canActivate: () => (seen.push(label), answer()),
});
const interceptor = (label: string) => ({
  intercept: (_: unknown, next: CallHandler) => (seen.push(label), next.handle()),
});
const intercepting = (intercept: (next: CallHandler) => any) =>
  UseInterceptors({ intercept: (_: unknown, next: CallHandler) => intercept(next) });
const filter = (label: string) => ({ catch: () => void seen.push(label) });
const fail = (): never => {
  throw new Error('boom');
};
const ACKED = [{ status: 'acked' }];
const FAILED = [{ status: 'dead-lettered', reason: 'failed', error: { message: 'boom' } }];
const DENIED = [{ status: 'dead-lettered', reason: 'unrecoverable' }];

class Deny {
  canActivate() {
    return false;
  }
}

describe('the option enhancers', () => {
  @GraphQLEventHandler('Ping')
  @UseGuards(guard('class guard'))
  @UseInterceptors(interceptor('class interceptor'))
  class Handler {
    @UseGuards(guard('method guard'))
    @UseInterceptors(interceptor('method interceptor'))
    handle() {
      seen.push('handler');
      fail();
    }
  }
  const withGlobals = (options: EventbusModuleOptions) =>
    start({
      options,
      providers: [
        Handler,
        { provide: APP_GUARD, useValue: guard('APP_GUARD') },
        { provide: APP_INTERCEPTOR, useValue: interceptor('APP_INTERCEPTOR') },
        { provide: APP_FILTER, useValue: filter('APP_FILTER') },
        { provide: APP_PIPE, useValue: { transform: () => seen.push('APP_PIPE') } },
      ],
      beforeInit: (app) => app.useGlobalGuards(guard('useGlobalGuards')),
    });
  const guards = ['class guard', 'method guard'];
  const inner = ['class interceptor', 'method interceptor', 'handler'];

  it.each<[EventbusModuleOptions, string[]]>([
    [{ enhancers: false }, ['handler']],
    [{ enhancers: 'global', handlers: { Handler: { enhancers: false } } }, ['handler']],
    [{ enhancers: true }, [...guards, ...inner]],
    [
      { enhancers: 'global' },
      ['APP_GUARD', 'useGlobalGuards', ...guards, 'APP_INTERCEPTOR', ...inner, 'APP_FILTER'],
    ],
  ])('as %j runs %j', async (options, expected) => {
    const { send, log } = await withGlobals(options);
    expect(await send()).toMatchObject(FAILED);
    expect([seen, log.warn]).toEqual([expected, []]);
  });

  it('is off by default, with a warning for a handler that has some', async () => {
    const { send, log } = await startWith(UseGuards(Deny), { enhancers: undefined });
    expect(await send()).toEqual(ACKED);
    expect(log.warn).toEqual([
      'Handler "Orders.on" has guards, interceptors or filters that do not run on its events: Deny. Set "enhancers: true" to apply them, or "enhancers: false" to leave them out.',
    ]);
  });

  it('never applies pipes, and says so', async () => {
    const { send, log } = await startWith(UsePipes(ParseIntPipe));
    expect(await send()).toEqual(ACKED);
    expect(log.warn).toEqual([
      expect.stringContaining('"Orders.on" has pipes, which never run on events: ParseIntPipe.'),
    ]);
  });

  it('does not reach request handlers, and says so', async () => {
    @GraphQLRequestHandler('count')
    @UseGuards(Deny)
    class Count {
      handle() {}
    }
    const { log } = await start({
      providers: [Count],
      options: { enhancers: true, schema: 'type Mutation { count: Int }' },
    });
    expect(log.warn).toEqual([expect.stringContaining('which never run on requests: Deny.')]);
  });

  it('is refused with another value, and for the handlers of @nestjs/cqrs', async () => {
    @GraphQLEvent('Ping')
    class Ping {}
    await expect(startWith(UseGuards(Deny), { enhancers: 'all' as any })).rejects.toThrow(
      '"enhancers" must be true, false or "global", but is "all".',
    );
    await expect(
      start({ options: { events: [Ping], handlers: { 'cqrs.Ping': { enhancers: true } } } }),
    ).rejects.toThrow('Option "handlers.cqrs.Ping.enhancers" works only for a @GraphQLEventHandler.');
  });
});

describe('a guard', () => {
  it.each(MODES)('that denies makes a dead letter at once under %s', async (autoAck) => {
    const { app, send } = await startWith(UseGuards(Deny, guard('next guard')), { autoAck });
    expect(await send()).toMatchObject(DENIED);
    expect(await app.get(EventBus).deadLetters.list('Orders.on')).toMatchObject([
      { error: 'UnrecoverableError: The guard Deny denied the event: Forbidden resource' },
    ]);
    expect(seen).toEqual([]);
  });

  it('may answer in a promise or an Observable, and denies by no answer, a 401 or a 403', async () => {
    let answer: () => unknown;
    const { send } = await startWith(UseGuards(guard('guard', () => answer())), { autoAck: 'AUTO_RETRY' });
    for (answer of [
      () => undefined,
      async () => false,
      () => of(true, false),
      async () => of(false),
      () => EMPTY,
      () => Promise.reject(new UnauthorizedException()),
      () => throwError(() => new ForbiddenException()),
    ])
      expect(await send()).toMatchObject(DENIED);
    expect(seen).not.toContain('handler');
    for (answer of [async () => true, () => of(true)]) expect(await send()).toEqual(ACKED);
  });

  it('that cannot decide is asked again by the ack mode, and keeps the event from all of the handler', async () => {
    const { send } = await startWith(UseGuards(guard('guard', fail)), {
      autoAck: 'AUTO_RETRY',
      retryOptions: { maxRetryAttempts: 1 },
    });
    expect(await send()).toMatchObject([{ status: 'retried' }, { reason: 'retries-exhausted' }]);
    expect(seen).toEqual(['guard', 'guard']);
  });

  it('that agrees leaves the failures to onRetryAttemptsExceeded', async () => {
    const { send } = await startWith(
      UseGuards(guard('guard')),
      { autoAck: 'AUTO_RETRY', retryOptions: { maxRetryAttempts: 0 } },
      fail,
    );
    await send();
    expect(seen).toEqual(['guard', 'handler', 'exceeded']);
  });

  it('that agrees after the timeout does not start the handler', async () => {
    const { open, opened } = gate();
    const decorators = applyDecorators(
      UseGuards(guard('guard', () => opened.then(() => true))),
      UseFilters(filter('filter')),
    );
    const { send } = await startWith(decorators, { timeout: 20 });
    expect(await send()).toMatchObject([{ error: { name: 'TimeoutError' } }]);
    open();
    await until(() => seen.includes('filter'));
    expect(seen).toEqual(['guard', 'filter']);
  });

  @Injectable()
  class Limit {
    constructor(private readonly reflector: Reflector) {}
    canActivate(context: ExecutionContext) {
      seen.push([
        context.getType(),
        context.getClass().name,
        context.getHandler().name,
        context.getArgs().length,
      ]);
      const max =
        this.reflector.getAllAndOverride('max', [context.getHandler(), context.getClass()]) ?? Infinity;
      return context.getArgByIndex(0).payload.n <= max;
    }
  }

  @Controller()
  @UseGuards(Limit)
  @SetMetadata('max', 9)
  class Api {
    @SetMetadata('max', 1)
    @GraphQLEventHandler('Ping', { enhancers: true })
    on() {}
  }

  it("of a controller gets its dependencies, the event and the method's metadata", async () => {
    const { send } = await start({ controllers: [Api] });
    expect([await send(1), await send(2)]).toMatchObject([ACKED, DENIED]);
    expect(seen[0]).toEqual(['eventbus', 'Api', 'on', 1]);
  });

  it('is replaced by overrideGuard', async () => {
    const { send } = await start({
      controllers: [Api],
      override: (builder) => builder.overrideGuard(Limit).useValue(guard('mock')),
    });
    expect([await send(2), seen]).toEqual([ACKED, ['mock']]);
  });

  it('still guards a method whose wrapper, override or mock has dropped its metadata', async () => {
    const Wrapped: MethodDecorator = (_, __, { value }: PropertyDescriptor): PropertyDescriptor => ({
      value: (event: unknown) => value(event),
    });
    class Base {
      @GraphQLEventHandler('Ping')
      @Wrapped
      @UseGuards(Limit)
      @SetMetadata('max', 1)
      on() {}
    }
    class Sub extends Base {
      override on() {}
    }
    class Mocked extends Base {}
    const providers = [Limit, Base, Sub, { provide: Mocked, useValue: { on() {} } }];
    const { send } = await start({ providers, options: { enhancers: true } });
    expect([await send(1), await send(2)]).toMatchObject([ACKED, DENIED].map(([one]) => [one, one, one]));
  });

  it('also runs from the class that is provided for a marked one, and finds the metadata of both', async () => {
    const reading = {
      canActivate(context: ExecutionContext) {
        const targets = [context.getClass(), context.getHandler()];
        seen.push(...['marked', 'provided'].map((key) => new Reflector().getAll(key, targets)));
        return true;
      },
    };
    @SetMetadata('marked', 1)
    class Port {
      @GraphQLEventHandler('Ping', { enhancers: true })
      @SetMetadata('marked', 2)
      on() {}
    }
    @UseGuards(reading)
    @SetMetadata('provided', 3)
    class Adapter implements Port {
      @UseGuards(Deny)
      @SetMetadata('provided', 4)
      on() {}
    }
    const { send } = await start({ providers: [{ provide: Port, useClass: Adapter }] });
    expect(await send()).toMatchObject(DENIED);
    expect(seen).toEqual([
      [1, 2],
      [3, 4],
    ]);
  });

  it('that Nest has not made fails the boot', async () => {
    await expect(start({ providers: [{ provide: 'api', useFactory: () => new Api() }] })).rejects.toThrow(
      /"Api.on" has the guard Limit, which Nest has not made.* Add Limit to the providers of RootTestModule\./,
    );
  });

  it.each([Scope.REQUEST, Scope.TRANSIENT])(
    "of scope %i shares the event's scope with the handler, also as a global one",
    async (scope) => {
      @Injectable({ scope: Scope.REQUEST })
      class Visits {
        readonly by: unknown[] = [];
        constructor(@Inject(REQUEST) readonly event: ReceivedEvent) {}
      }
      @Injectable({ scope })
      class Visitor {
        constructor(private readonly visits: Visits) {}
        canActivate() {
          return this.visits.by.push(this.visits.event.payload.n) > 0;
        }
      }
      @Injectable()
      class Orders {
        constructor(private readonly visits: Visits) {}
        @GraphQLEventHandler('Ping', { enhancers: 'global' })
        @UseGuards(Visitor)
        on() {
          seen.push(this.visits.by);
        }
      }
      const { send } = await start({
        providers: [Visits, Orders, { provide: APP_GUARD, useClass: Visitor }],
      });
      await send(1);
      await send(2);
      expect(seen).toEqual([
        [1, 1],
        [2, 2],
      ]);
    },
  );
});

describe('an interceptor', () => {
  it("sees the handler's result, also that of an Observable", async () => {
    const record = intercepting((next) =>
      next.handle().pipe(
        toArray(),
        tap((all) => seen.push(all)),
      ),
    );
    const { send } = await startWith(record, {}, async ({ payload }) =>
      payload.n === 1 ? 'one' : of('a', 'b'),
    );
    expect([await send(1), await send(2)]).toEqual([ACKED, ACKED]);
    expect(seen).toEqual(['handler', ['one'], 'handler', ['a', 'b']]);
  });

  it('passes its async context to the handler', async () => {
    const storage = new AsyncLocalStorage<string>();
    const { send } = await startWith(
      intercepting((next) => storage.run('inside', () => next.handle())),
      {},
      () => seen.push(storage.getStore()),
    );
    await send();
    expect(seen).toEqual(['handler', 'inside']);
  });

  it.each(['guard', 'interceptor'])('or guard of nestjs-cls sets up its context: %s', async (kind) => {
    class Orders {
      @GraphQLEventHandler('Ping', { enhancers: 'global' })
      on() {
        seen.push(ClsServiceManager.getClsService().get('n'));
      }
    }
    const setup = (cls: any, context: ExecutionContext) => cls.set('n', context.getArgByIndex(0).payload.n);
    const { send } = await start({
      providers: [Orders],
      imports: [ClsModule.forRoot({ [kind]: { mount: true, setup } })],
    });
    await send(1);
    await send(2);
    expect(seen).toEqual([1, 2]);
  });

  it.each(MODES)('that catches the error acks with a warning under %s', async (autoAck) => {
    const { send, log } = await startWith(
      intercepting((next) => next.handle().pipe(catchError(() => EMPTY))),
      { autoAck },
      fail,
    );
    expect(await send()).toEqual(ACKED);
    expect(log.warn).toEqual([
      expect.stringMatching(/caught the failure of handler "Orders.on" on "Ping" .*success: boom$/),
    ]);
  });

  it.each(MODES)('that never calls the handler acks, and is logged once, under %s', async (autoAck) => {
    const { send, log } = await startWith(
      intercepting(() => of('cached')),
      { autoAck },
    );
    expect([await send(), await send(), seen]).toEqual([ACKED, ACKED, []]);
    expect(log.warn).toEqual([expect.stringContaining('An interceptor did not call handler "Orders.on"')]);
  });

  it('leaves the ack to a handler that has run under NEVER', async () => {
    let event: ReceivedEvent;
    const decorator = intercepting((next) => next.handle().pipe(finalize(() => seen.push('ended'))));
    const { kit } = await startWith(decorator, { autoAck: 'NEVER' }, (given) => (event = given));
    await kit.deliver('Ping', { n: 1 }, { wait: false });
    await until(() => seen.includes('ended'));
    event!.nack({ requeue: false });
    expect(await kit.waitFor('Ping', { handler: 'Orders.on' })).toMatchObject({
      outcome: { reason: 'rejected' },
    });
  });

  it('may run the handler again, or replace its error', async () => {
    const decorator = intercepting((next) =>
      next.handle().pipe(
        retry(1),
        catchError(() => throwError(() => new UnrecoverableError('final'))),
      ),
    );
    const { send, log } = await startWith(
      decorator,
      { autoAck: 'ACK_AND_NACK' },
      () => seen.length === 2 || fail(),
    );
    expect([await send(), log.warn]).toEqual([ACKED, []]);
    expect(await send()).toMatchObject([{ reason: 'unrecoverable', error: { message: 'final' } }]);
  });

  it('that stops listening early does not hide a later failure', async () => {
    const { open, opened } = gate();
    const { send } = await startWith(
      intercepting((next) => next.handle().pipe(takeUntil(timer(1)), finalize(open))),
      {},
      () => opened.then(fail),
    );
    expect(await send()).toMatchObject(FAILED);
  });

  it('that emits next.handle() without subscribing to it fails the event', async () => {
    const { send } = await startWith(intercepting((next) => of(1).pipe(map(() => next.handle()))));
    expect(await send()).toMatchObject([
      { reason: 'failed', error: { message: expect.stringContaining('switchMap') } },
    ]);
  });

  it("that calls the handler after it has completed has the handler's failure logged", async () => {
    let later!: CallHandler;
    const { send, log } = await startWith(
      intercepting((next) => ((later = next), EMPTY)),
      {},
      fail,
    );
    expect(await send()).toEqual(ACKED);
    later.handle().subscribe({ error() {} });
    await until(() => log.error.length > 0);
    expect(log.error).toEqual([expect.stringContaining('this failure cannot be retried: boom')]);
  });

  it('that returns no Observable fails the event', async () => {
    const { send } = await startWith(intercepting(() => undefined));
    expect(await send()).toMatchObject([
      { reason: 'failed', error: { message: expect.stringContaining('returned no Observable') } },
    ]);
  });

  it("is unsubscribed at the timeout, with the handler's Observable, and the filter sees why", async () => {
    const decorators = applyDecorators(
      UseInterceptors(interceptor('interceptor')),
      UseFilters({ catch: (error: Error) => seen.push(error.name) }),
    );
    const { send } = await startWith(decorators, { timeout: 200 }, () =>
      NEVER.pipe(finalize(() => seen.push('unsubscribed'))),
    );
    await send();
    await until(() => seen.length === 4);
    expect(seen).toEqual(['interceptor', 'handler', 'unsubscribed', 'TimeoutError']);
  });
});

describe('a filter', () => {
  it.each([
    ['ALWAYS_ACK', 1, 'failed'],
    ['AUTO_RETRY', 4, 'retries-exhausted'],
    ['ACK_AND_NACK', 20, 'retries-exhausted'],
    ['NEVER', 20, 'retries-exhausted'],
  ] as const)(
    'sees each failure under %s, and cannot ack it by a result or by ack()',
    async (autoAck, runs, reason) => {
      const acking = {
        catch: (error: Error, host: ExecutionContext) => (
          seen.push(error.message),
          host.getArgByIndex(0).ack(),
          'handled'
        ),
      };
      const { send } = await startWith(UseFilters(acking), { autoAck }, fail);
      expect((await send()).at(-1)).toMatchObject({
        status: 'dead-lettered',
        reason,
        error: { message: 'boom' },
      });
      expect(seen.filter((entry) => entry === 'boom')).toHaveLength(runs);
    },
  );

  it('is chosen by its @Catch, the most specific first, and sees a denial as a ForbiddenException', async () => {
    @Catch(ForbiddenException)
    class Denials {
      catch() {
        seen.push('denial');
      }
    }
    const decorators = applyDecorators(
      UseGuards({ canActivate: (context: ExecutionContext) => context.getArgByIndex(0).payload.n === 1 }),
      UseFilters(filter('any'), Denials),
    );
    const { send } = await startWith(decorators, {}, fail);
    expect([await send(1), await send(2)]).toMatchObject([FAILED, DENIED]);
    expect(seen).toEqual(['handler', 'any', 'denial']);
  });

  it('that throws does not replace the error, and is logged unless it only rethrows', async () => {
    let act = (error: unknown): unknown => throwError(() => error);
    const { send, log } = await startWith(UseFilters({ catch: (error: unknown) => act(error) }), {}, fail);
    expect(await send()).toMatchObject(FAILED);
    act = () => Promise.reject(new TypeError('no response'));
    expect(await send()).toMatchObject(FAILED);
    expect(log.error.filter((line) => line.startsWith('A filter'))).toEqual([
      expect.stringMatching(/: TypeError: no response$/),
    ]);
  });

  it('does not take a shutdown for a failure', async () => {
    const { open, opened } = gate();
    const { app, kit } = await startWith(UseFilters(filter('filter')), {}, () => opened);
    await kit.deliver('Ping', { n: 1 }, { wait: false });
    await until(() => seen.length === 1);
    await app.close();
    open();
    expect(await kit.waitFor('Ping', { handler: 'Orders.on' })).toMatchObject({
      outcome: { status: 'returned' },
    });
    expect(seen).toEqual(['handler']);
  });
});
