import { AsyncLocalStorage } from 'node:async_hooks';
import {
  applyDecorators,
  UseFilters,
  UseInterceptors,
  type CallHandler,
  type ExecutionContext,
} from '@nestjs/common';
import { ClsModule, ClsServiceManager } from 'nestjs-cls';
import { GraphQLEventHandler, UnrecoverableError, type ReceivedEvent } from 'nestjs-graphql-eventbus';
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
import { gate, until } from '../../support/until';
import { MODES, seen, start, startWith, interceptor, intercepting, fail, ACKED, FAILED } from './harness';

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
