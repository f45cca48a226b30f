import { memory, type AccessPolicy } from 'nestjs-graphql-eventbus';
import { finalize, retry } from 'rxjs';
import { busStarter } from '../support/start-bus';
import { altered } from '../support/transports';
import { gate, until } from '../support/until';
import { watch } from '../support/watch-stream';

const startBus = busStarter();
const schema = `
  type Note { n: Int!, text: String }
  type Query { Open: Note!, Secret: Note! @event(access: "slow") }`;
const BOTH = ['Secret', 'Open'];
const waitsForUser: AccessPolicy<any> = async ({ user }) => (await user.wait, true);
const start = (streams = {}, slow = waitsForUser) =>
  startBus({ schema, accessPolicies: { slow }, streams: { policyTimeout: 600_000, ...streams } });
const range = (length: number) => Array.from({ length }, (_, n) => n);

describe('streams behind a slow policy', () => {
  it('deliver a long run of unguarded events that waited behind it', async () => {
    const slow = gate();
    const { bus } = await start();
    const [stream, witness] = [
      await watch(bus, BOTH, { user: { wait: slow.opened } }),
      await watch(bus, 'Open'),
    ];
    await bus.publishAll(range(5001).map((n) => ({ topic: n === 0 ? 'Secret' : 'Open', payload: { n } })));
    await until(() => witness.events.length === 5000);
    slow.open();
    await until(() => stream.events.length === 5001);
    expect(stream.numbers()).toEqual(range(5001));
  });

  it('count an event once towards maxBacklogBytes, however many of them hold it', async () => {
    const slow = gate();
    const { bus } = await start({ maxBacklogBytes: 1_000_000 });
    const streams = await Promise.all(
      range(100).map(() => watch(bus, 'Secret', { user: { wait: slow.opened } })),
    );
    const witness = await watch(bus, 'Open');
    await bus.publishAll(
      range(20).map((n) => ({ topic: 'Secret', payload: { n, text: 'x'.repeat(10_000) } })),
    );
    await bus.publish('Open', { n: 0 });
    await until(() => witness.events.length === 1);
    slow.open();
    await until(() => streams.every(({ events, ended }) => events.length === 20 || ended));
    expect(streams.filter(({ ended }) => ended)).toEqual([]);
  });

  it('end with an error above maxBacklogBytes, which frees the room, while the others go on', async () => {
    const { bus, log } = await start({ maxBacklogBytes: 200_000 });
    const healthy = await watch(bus, 'Secret', { user: {} });
    for (const round of [1, 2]) {
      const stuck = await watch(bus, 'Secret', { user: { wait: gate().opened } });
      for (const n of range(12)) {
        expect(n > 5 || stuck.ended === undefined).toBe(true);
        await bus.publish('Secret', { n, text: 'x'.repeat(10_000) });
        await until(() => healthy.numbers().at(-1) === n);
      }
      expect([(stuck.ended as Error).message, healthy.ended, log.error.length]).toEqual([
        'Events that wait for access policies take more than streams.maxBacklogBytes, 200000, and this stream is the furthest behind. Make the policy faster, or raise that option.',
        undefined,
        round,
      ]);
    }
  });

  it('take turns with an event that is larger than maxBacklogBytes, and all get it', async () => {
    const calls = { running: 0, most: 0 };
    const { bus } = await start({ maxBacklogBytes: 10_000 }, async () => {
      calls.most = Math.max(calls.most, ++calls.running);
      await new Promise(setImmediate);
      calls.running--;
      return true;
    });
    const streams = await Promise.all(range(10).map(() => watch(bus, 'Secret', { user: {} })));
    await bus.publish('Secret', { n: 1, text: 'x'.repeat(100_000) });
    await until(() => streams.every(({ events }) => events.length === 1));
    expect(calls.most).toBe(2);
  });

  it('ask nothing more once they are unsubscribed', async () => {
    const slow = gate();
    const policy = jest.fn(waitsForUser);
    const { bus } = await start({}, policy);
    const user = { wait: slow.opened };
    const [leaving, staying] = [await watch(bus, 'Secret', { user }), await watch(bus, 'Secret', { user })];
    await bus.publishAll(range(3).map((n) => ({ topic: 'Secret', payload: { n } })));
    await until(() => policy.mock.calls.length === 2);
    leaving.stop();
    slow.open();
    await until(() => staying.events.length === 3);
    expect([leaving.events, policy.mock.calls.length]).toEqual([[], 4]);
  });

  it('get what is decided during shutdown, and complete even if the policy hangs', async () => {
    const slow = gate();
    const policy = jest.fn(waitsForUser);
    const { app, bus, log } = await start({}, policy);
    const streams = [
      await watch(bus, 'Secret', { user: { wait: slow.opened } }),
      await watch(bus, 'Secret', { user: { wait: gate().opened } }),
    ];
    bus.stream('Open').subscribe({ complete: slow.open });
    await bus.publish('Secret', { n: 1 });
    await until(() => policy.mock.calls.length === 2);
    await app.close();
    expect(streams.map((stream) => [stream.numbers(), stream.ended])).toEqual([
      [[1], 'complete'],
      [[], 'complete'],
    ]);
    expect(log.warn).toEqual([
      'Shutdown completed 1 stream(s) whose events still waited for an access policy.',
    ]);
  });
});

describe('a stream that fails', () => {
  const broken = (): never => {
    throw new Error('broken');
  };

  it('does not keep the event from the others when its teardown throws', async () => {
    const { bus } = await start();
    bus
      .stream('Open', { filter: broken })
      .pipe(finalize(broken))
      .subscribe({ error: () => undefined });
    const other = await watch(bus, 'Open');
    await bus.publish('Open', { n: 1 });
    expect(await until(() => other.events[0])).toMatchObject({ payload: { n: 1 } });
  });

  it('does not get the same event again when it resubscribes at once', async () => {
    const { bus } = await start();
    const filter = jest.fn(broken);
    bus
      .stream('Open', { filter })
      .pipe(retry(5))
      .subscribe({ error: () => undefined });
    const other = await watch(bus, 'Open');
    await bus.publish('Open', { n: 1 });
    await until(() => other.events.length === 1);
    expect(filter).toHaveBeenCalledTimes(1);
  });

  it('gets a new subscription when it retries after the broker refused one', async () => {
    let refusals = 1;
    const transport = altered(memory(), (connection) => {
      const subscribe = connection.subscribe.bind(connection);
      return { subscribe: async (...args: unknown[]) => (refusals-- > 0 ? broken() : subscribe(...args)) };
    });
    const { bus } = await startBus({ schema, transport, accessPolicies: { slow: waitsForUser } });
    const outcomes = range(2).map(
      () =>
        new Promise((resolve) =>
          bus
            .stream('Open', { onReady: () => resolve('ready') })
            .pipe(retry(1))
            .subscribe({ error: resolve }),
        ),
    );
    expect(await Promise.all(outcomes)).toEqual(['ready', 'ready']);
  });
});
