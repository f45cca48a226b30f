import { GraphQLEventHandler } from 'nestjs-graphql-eventbus';
import { NEVER, Subject, throwError, finalize } from 'rxjs';
import { busStarter, handlerOf } from '../support/start-bus';
import { until } from '../support/until';

const startBus = busStarter();

describe('a handler that returns an Observable', () => {
  it('is acked only when that completes', async () => {
    const work = new Subject();
    const { bus, log } = await startBus({}, [handlerOf('Handler', 'Ping', {}, () => work)]);
    await bus.publish('Ping', { n: 1 });
    await until(() => work.observed);
    work.next(1);
    expect(bus.health().subscriptions[0]!.active).toBe(1);
    work.complete();
    await until(() => bus.health().subscriptions[0]!.active === 0);
    expect(log.error).toEqual([]);
  });

  it('fails with it, also from an async method', async () => {
    const work = async () => throwError(() => new Error('boom'));
    const { bus, log } = await startBus({}, [handlerOf('Handler', 'Ping', {}, work)]);
    await bus.publish('Ping', { n: 1 });
    expect(await until(() => log.error[0])).toMatch(/dead-lettered \(failed\): boom$/);
  });

  it('is unsubscribed from at its timeout', async () => {
    const ended = jest.fn();
    const Handler = handlerOf('Handler', 'Ping', { timeout: 1 }, () => NEVER.pipe(finalize(ended)));
    const { bus, log } = await startBus({}, [Handler]);
    await bus.publish('Ping', { n: 1 });
    expect(await until(() => log.error[0])).toContain('TimeoutError');
    expect(ended).toHaveBeenCalledTimes(1);
  });
});

describe('an onRetryAttemptsExceeded that never ends', () => {
  it("holds the event no longer than the handler's timeout", async () => {
    const hang = () => new Promise(() => undefined);
    @GraphQLEventHandler('Ping', { autoAck: 'AUTO_RETRY', retryOptions: { maxRetryAttempts: 0 }, timeout: 1 })
    class Handler {
      handle = hang;
      onRetryAttemptsExceeded = hang;
    }
    const { bus, log } = await startBus({}, [Handler]);
    await bus.publish('Ping', { n: 1 });
    await until(() => log.error.length === 2);
    expect(log.error[0]).toMatch(/^onRetryAttemptsExceeded did not finish within 1 ms on "Ping"/);
    expect(await bus.deadLetters.list('Handler')).toMatchObject([{ reason: 'retries-exhausted' }]);
  });
});
