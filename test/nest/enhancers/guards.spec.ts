import {
  applyDecorators,
  Controller,
  ForbiddenException,
  Inject,
  Injectable,
  Scope,
  SetMetadata,
  UnauthorizedException,
  UseFilters,
  UseGuards,
  type ExecutionContext,
} from '@nestjs/common';
import { APP_GUARD, Reflector, REQUEST } from '@nestjs/core';
import { EventBus, GraphQLEventHandler, type ReceivedEvent } from 'nestjs-graphql-eventbus';
import { EMPTY, of, throwError } from 'rxjs';
import { gate, until } from '../../support/until';
import { MODES, seen, start, startWith, guard, filter, fail, ACKED, DENIED, Deny } from './harness';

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
