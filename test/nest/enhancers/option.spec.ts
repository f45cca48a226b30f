import { ParseIntPipe, UseGuards, UseInterceptors, UsePipes } from '@nestjs/common';
import { APP_FILTER, APP_GUARD, APP_INTERCEPTOR, APP_PIPE } from '@nestjs/core';
import {
  GraphQLEvent,
  GraphQLEventHandler,
  GraphQLRequestHandler,
  type EventbusModuleOptions,
} from 'nestjs-graphql-eventbus';
import { seen, start, startWith, guard, interceptor, filter, fail, ACKED, FAILED, Deny } from './harness';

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
