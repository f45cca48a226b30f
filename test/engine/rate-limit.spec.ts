import { setTimeout as sleep } from 'node:timers/promises';
import {
  memory,
  type EventbusModuleOptions,
  type HandlerOptions,
  type ReceivedEvent,
} from 'nestjs-graphql-eventbus';
import { sendForeign } from '../support/send-foreign';
import { busStarter, handlerOf } from '../support/start-bus';
import { gate, until } from '../support/until';
import { watchDeliveries } from '../support/watch-deliveries';

const startBus = busStarter();
const range = (count: number) => Array.from({ length: count }, (_, n) => n);
const HOURLY = { max: 1, per: 3_600_000 };

async function startInstance(
  options: HandlerOptions,
  work?: (event: ReceivedEvent<any>) => unknown,
  module: EventbusModuleOptions = {},
) {
  const starts: number[] = [];
  const Handler = handlerOf('Handler', 'Ping', options, (event) => (starts.push(Date.now()), work?.(event)));
  const started = await startBus({ service: 'shop', ...module }, [Handler]);
  return {
    ...started,
    starts,
    numbers: () => Handler.seen.map(({ payload }) => payload.n),
    publish: (count: number, key?: string) =>
      started.bus.publishAll(range(count).map((n) => ({ topic: 'Ping', payload: { n }, options: { key } }))),
    /** The shortest time in which `max` + 1 runs started. */
    shortestWindow: (max: number) =>
      Math.min(...starts.slice(max).map((start, index) => start - starts[index]!)),
  };
}

describe('rateLimit', () => {
  it('allows at most max starts in any window, also around a pause in the traffic', async () => {
    const app = await startInstance({ rateLimit: { max: 5, per: 40 } });
    await app.publish(3);
    await sleep(30);
    await app.publish(30);
    await until(() => app.starts.length === 33);
    expect(app.shortestWindow(5)).toBeGreaterThanOrEqual(40);
  });

  it('counts from the call of the handler, which a plugin may delay', async () => {
    let calls = 0;
    const plugins = [
      { name: 'slow', consume: (_: unknown, next: () => unknown) => sleep(calls++ % 2 ? 0 : 25).then(next) },
    ];
    const app = await startInstance({ rateLimit: { max: 2, per: 30 } }, undefined, { plugins });
    await app.publish(10);
    await until(() => app.starts.length === 10);
    expect(app.shortestWindow(2)).toBeGreaterThanOrEqual(30);
  });

  it('counts retries and the tries of a circuit breaker', async () => {
    const options: HandlerOptions = {
      rateLimit: { max: 2, per: 20 },
      autoAck: 'AUTO_RETRY',
      retryOptions: { delay: 0 },
      circuitBreaker: { failures: 4, cooldown: 1 },
    };
    const handled: number[] = [];
    const app = await startInstance(options, ({ payload }) => {
      if (app.starts.length < 12) throw new Error('down');
      handled.push(payload.n);
    });
    await app.publish(6);
    await until(() => handled.length === 6);
    expect(app.shortestWindow(2)).toBeGreaterThanOrEqual(20);
  });

  it('keeps the order of a key, also when the backlog goes back to the broker', async () => {
    const app = await startInstance({ rateLimit: { max: 10, per: 1050 } });
    await app.publish(20, 'one');
    await until(() => app.starts.length === 20);
    expect(app.numbers()).toEqual(range(20));
    expect(app.shortestWindow(10)).toBeGreaterThanOrEqual(1050);
  });

  it('does not lower the concurrency', async () => {
    const done = gate();
    const app = await startInstance({ rateLimit: { max: 1, per: 5 }, concurrency: 6 }, () => done.opened);
    await app.publish(10);
    await until(() => app.starts.length === 6);
    done.open();
    await until(() => app.starts.length === 10);
  });

  it('spends nothing on an invalid message', async () => {
    const app = await startInstance({ rateLimit: HOURLY });
    await sendForeign(app.app, { routingKey: 'Ping', body: Buffer.from('no JSON') });
    await app.publish(1);
    await until(() => app.starts.length === 1);
    expect(await app.bus.deadLetters.list('Handler')).toMatchObject([{ reason: 'undecodable' }]);
  });

  it('fetches one event at one an hour, stays healthy, and leaves the rest to others at once', async () => {
    const { transport, deliveries, unsettled } = watchDeliveries(memory());
    const slow = await startInstance({ rateLimit: HOURLY }, () => sleep(1), { transport });
    await slow.publish(50);
    await until(() => slow.starts.length === 1 && unsettled.size === 0);
    expect(deliveries.length).toBe(1);
    expect(slow.bus.health()).toMatchObject({ status: 'up', subscriptions: [{ status: 'up' }] });
    const handlers = { Handler: { rateLimit: false as const } };
    const free = await startInstance({ rateLimit: HOURLY }, undefined, { transport, handlers });
    await until(() => free.starts.length === 49);
    await slow.app.close();
    expect([slow.starts.length, slow.log.warn]).toEqual([1, []]);
  });

  it('tries again when the transport refuses to resume', async () => {
    const setPrefetch = jest.fn(async () => undefined);
    const { transport } = watchDeliveries(memory(), { setPrefetch });
    const app = await startInstance({ rateLimit: HOURLY, broadcast: true }, undefined, {
      transport,
      handlers: { Handler: { rateLimit: { ...HOURLY, max: 2 } } },
    });
    setPrefetch.mockRejectedValueOnce(new Error('busy')).mockRejectedValueOnce(new Error('busy'));
    await app.publish(2);
    await until(() => setPrefetch.mock.calls.length >= 4);
    expect(app.log.error).toContain('Cannot pause or resume "shop.Handler", and trying again: busy');
  });

  it.each([
    [{ max: 5 }, '"rateLimit.per" is required.'],
    [{ max: 0.5, per: 1000 }, '"rateLimit.max" must be a whole number from 1'],
  ])('fails the boot as %j', async (rateLimit: any, message) => {
    await expect(startInstance({ rateLimit })).rejects.toThrow(message);
  });
});
