import { busStarter, handlerOf } from '../support/start-bus';
import { until } from '../support/until';

const startBus = busStarter();
const pings = (count: number, options = {}) =>
  Array.from({ length: count }, (_, n) => ({ topic: 'Ping', payload: { n }, options }));

describe('a handler that pauses itself', () => {
  it('gets no further event from that call on', async () => {
    let paused: Promise<void> | undefined;
    const Handler = handlerOf('Handler', 'Ping', {}, () => void (paused ??= bus.pause('Handler')));
    const { bus } = await startBus({}, [Handler]);
    await bus.publishAll(pings(50));
    await until(() => paused?.then(() => true));
    expect(Handler.seen).toHaveLength(1);
    await bus.resume('Handler');
    await until(() => Handler.seen.length === 50);
  });

  it('does not make dead letters of the events that wait, however often it does so', async () => {
    const Handler = handlerOf('Handler', 'Ping', { concurrency: 30 }, async () => {
      await bus.pause('Handler');
      setImmediate(() => void bus.resume('Handler'));
    });
    const { bus, log } = await startBus({}, [Handler]);
    await bus.publishAll(pings(30, { key: 'one' }));
    await until(
      () => Handler.seen.length + log.error.length === 30 && bus.health().subscriptions[0]!.active === 0,
    );
    await until(() => bus.health().subscriptions[0]!.status === 'up');
    expect(log.error).toEqual([]);
    expect(Handler.seen.map(({ payload }) => payload)).toMatchObject(pings(30).map(({ payload }) => payload));
  });
});
