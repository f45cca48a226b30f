import type { AccessPolicy, EventBus, StreamOptions } from 'nestjs-graphql-eventbus';
import { Observable } from 'rxjs';
import { busStarter } from '../support/start-bus';
import { gate, until } from '../support/until';
import { watch } from '../support/watch-stream';

const startBus = busStarter();
const schema = `
  type Note { n: Int!, text: String }
  type Query { Open: Note!, Secret: Note! @event(access: "member") }`;
const member: AccessPolicy<any> = async ({ user, event }) => user.may(event.payload.n);
const start = (streams = {}) => startBus({ schema, accessPolicies: { member }, streams });
const range = (length: number) => Array.from({ length }, (_, n) => n);
const DONE = { done: true, value: undefined };

/** An iterator whose first `next()` is pending, once the broker delivers to it. */
async function iterate(bus: EventBus<any>, topic: string | string[], options: StreamOptions = {}) {
  const ready = gate();
  const events = bus.stream(topic, { ...options, onReady: ready.open })[Symbol.asyncIterator]();
  const first = events.next();
  await ready.opened;
  return { events, first, read: async () => (await events.next()).value?.payload.n };
}

/** Resolves once the streams have been given these events. */
async function send(bus: EventBus<any>, topic: string, numbers: number[], text?: string) {
  const witness = await watch(bus, topic, { user: { may: () => true } });
  for (let at = 0; at < numbers.length; at += 1000) {
    const part = numbers.slice(at, at + 1000);
    await bus.publishAll(part.map((n) => ({ topic, payload: { n, text } })));
    await until(() => witness.events.length === at + part.length);
  }
  witness.stop();
}

describe('a stream as an async iterable', () => {
  it('is still an Observable, subscribes only when it is read, and unsubscribes on break', async () => {
    const { bus } = await start();
    const stream = bus.stream('Open', {
      onReady: () => void bus.publishAll(range(3).map((n) => ({ topic: 'Open', payload: { n } }))),
    });
    stream[Symbol.asyncIterator]();
    expect([stream instanceof Observable, bus.health().parts.streams]).toEqual([true, undefined]);
    const numbers: unknown[] = [];
    for await (const { payload } of stream) if (numbers.push(payload.n) === 2) break;
    expect([numbers, bus.health().parts.streams]).toEqual([[0, 1], undefined]);
  });

  it('answers several pending reads in order, and unsubscribes on return() while some are left', async () => {
    const { bus } = await start();
    const { events, first } = await iterate(bus, 'Secret', { user: { may: (n: number) => n !== 1 } });
    const reads = [first, events.next(), events.next(), events.next()];
    await send(bus, 'Secret', [0, 1, 2]);
    await reads[1];
    expect([await events.return!(), bus.health().parts.streams]).toEqual([DONE, undefined]);
    expect((await Promise.all(reads)).map(({ value }) => value?.payload.n)).toEqual([
      0,
      2,
      undefined,
      undefined,
    ]);
    expect(await events.next()).toEqual(DONE);
  });

  it('keeps events in order for a slow reader, and asks the policy as they are read', async () => {
    const { bus } = await start();
    const user = { may: () => true };
    const { first, read } = await iterate(bus, ['Open', 'Secret'], { user });
    await send(bus, 'Open', [0, 1]);
    await send(bus, 'Secret', [2, 3]);
    await send(bus, 'Open', [4]);
    expect([(await first).value.payload.n, await read(), await read()]).toEqual([0, 1, 2]);
    user.may = () => false;
    expect(await read()).toBe(4);
  });

  it('throws once it is 10,000 events behind, while a reader that keeps up gets all', async () => {
    const { bus } = await start();
    const [slow, fast] = [await iterate(bus, 'Open'), await iterate(bus, 'Open')];
    const rest = (async () => {
      const numbers = [(await fast.first).value.payload.n];
      while (numbers.length < 10_002) numbers.push(await fast.read());
      return numbers;
    })();
    await send(bus, 'Open', range(10_002));
    expect(await rest).toEqual(range(10_002));
    await expect(slow.events.next()).rejects.toThrow(
      `The stream's reader is 10000 events behind. Read faster, or stream fewer events with "filter".`,
    );
    expect(await slow.events.next()).toEqual(DONE);
  });

  it('throws above maxBacklogBytes, and frees its share on return()', async () => {
    const { bus, log } = await start({ maxBacklogBytes: 200_000 });
    const text = 'x'.repeat(10_000);
    for (let round = 0; round < 3; round++) {
      const { events } = await iterate(bus, 'Open');
      await send(bus, 'Open', range(6), text);
      await events.return!();
    }
    expect(log.error).toEqual([]);
    const { events } = await iterate(bus, 'Open');
    await send(bus, 'Open', range(12), text);
    const cause = 'Events that wait for their readers take more than streams.maxBacklogBytes, 200000';
    await expect(events.next()).rejects.toThrow(
      `${cause}, and this stream is the furthest behind. Read faster, or raise that option.`,
    );
    expect(log.error).toEqual([
      `${cause}, so 1 stream(s) ended with an error. Read faster, or raise that option.`,
    ]);
  });

  it("rejects a pending read with the stream's error", async () => {
    const { bus } = await start();
    const { first } = await iterate(bus, 'Open', { filter: () => 'yes' as any });
    await Promise.all([
      expect(first).rejects.toThrow('"filter" must return true or false'),
      bus.publish('Open', { n: 0 }),
    ]);
    expect(bus.health().parts.streams).toBeUndefined();
  });

  it('ends at shutdown after its last events, and throws if they were not read', async () => {
    const { app, bus, log } = await start();
    const [reading, stuck] = [await iterate(bus, 'Open'), await iterate(bus, 'Open')];
    const quiet = await iterate(bus, 'Secret', { user: {} });
    await send(bus, 'Open', [0, 1, 2]);
    const closed = app.close();
    expect(await quiet.first).toEqual(DONE);
    expect([await reading.read(), await reading.read(), await reading.events.next()]).toEqual([1, 2, DONE]);
    await closed;
    await expect(stuck.events.next()).rejects.toThrow(
      "The app shut down before the stream's last 2 event(s) were read.",
    );
    expect(log.warn).toEqual(['Shutdown ended 1 stream(s) with an error, as their readers were behind.']);
    expect(await bus.stream('Open')[Symbol.asyncIterator]().next()).toEqual(DONE);
  });
});
