import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { RetryLaterError, type Engine, type HandlerOptions, type ReceivedEvent } from '../../engine';
import type { CaseDefinition } from './conformance.interface';
import { fail, latch, range, type Scenario } from './scenario';

const KEYS = 4;

function retrying(delay: number, maxRetryAttempts = 3): HandlerOptions {
  return { ordered: true, autoAck: 'AUTO_RETRY', retryOptions: { delay, maxRetryAttempts } };
}

function publishKeyed(s: Scenario, bus: Engine, numbers: readonly number[]): Promise<unknown> {
  return bus.publishAll(
    numbers.map((n) => ({ topic: s.ping, payload: { n }, options: { key: `k${n % KEYS}` } })),
  );
}

/** Records the runs of all instances. The first run of every seventh event fails. */
function journal() {
  const done: number[] = [];
  const running = new Set<string | undefined>();
  const failed = new Set<number>();
  let overlaps = 0;
  return {
    done,
    async work(this: void, { key, payload }: ReceivedEvent): Promise<void> {
      const n = payload.n as number;
      if (running.has(key)) overlaps++;
      running.add(key);
      await sleep(n % 3);
      running.delete(key);
      if (n % 7 === 0 && failed.size < failed.add(n).size)
        throw n % 2 ? new RetryLaterError(20) : new Error();
      done.push(n);
    },
    assertInOrder(count: number): void {
      const byKey = (numbers: number[]): number[] => numbers.toSorted((a, b) => (a % KEYS) - (b % KEYS));
      assert.deepEqual([byKey(done), overlaps], [byKey(range(count)), 0]);
    },
  };
}

const cases: CaseDefinition[] = [
  {
    name: 'ordered: keeps each key in order across instances, retries and a shutdown',
    async run(s) {
      const runs = journal();
      const first = await s.start([s.handler('A', retrying(20), runs.work)]);
      const second = await s.start([s.handler('A', retrying(20), runs.work)]);
      await publishKeyed(s, second, range(80));
      await s.until('the first events', () => runs.done.length >= 20);
      await first.close();
      await s.until('every event', () => runs.done.length >= 80);
      runs.assertInOrder(80);
      assert.equal(second.health().status, 'up');
    },
  },
  {
    name: 'ordered: holds up only the key of a waiting retry, however many events wait behind it',
    async run(s) {
      const options = { ...retrying(600_000), concurrency: 2 };
      const { handler, bus } = await s.startWithHandler(options, ({ payload }) => payload.n === 0 && fail());
      await s.publish(bus, range(30), { key: 'blocked' });
      await s.publish(bus, [100], { key: 'other' });
      await s.publish(bus, [101]);
      await s.saw(handler, 3);
      assert.deepEqual(new Set(handler.numbers()), new Set([0, 100, 101]));
    },
  },
  {
    name: 'ordered: frees the key of a dead letter, and replays it after the later events',
    async run(s) {
      let isFixed = false;
      const work = ({ payload }: ReceivedEvent): unknown => payload.n === 0 && !isFixed && fail();
      const { handler, bus } = await s.startWithHandler(retrying(20, 1), work);
      await s.publish(bus, range(3), { key: 'k' });
      await s.saw(handler, 4);
      await s.deadLetters(bus, 'A', 1);
      isFixed = true;
      await bus.deadLetters.replay('A');
      await s.saw(handler, 5);
      assert.deepEqual(handler.numbers(), [0, 0, 1, 2, 0]);
    },
  },
  {
    name: 'ordered: keeps the place, the count and the due time of a retry through a restart',
    needs: 'keepsOrderedRetries',
    async run(s) {
      const times: number[] = [];
      const work = (): unknown => times.push(Date.now()) === 1 && fail();
      const first = await s.startWithHandler(retrying(1000), work);
      await s.publish(first.bus, range(3), { key: 'k' });
      await s.saw(first.handler, 1);
      await s.settled(first.bus);
      await first.bus.close();
      const { handler } = await s.startWithHandler(retrying(1000), work);
      await s.until('every event', () => times.length === 4);
      const runs = [...first.handler.seen, ...handler.seen].map((e) => [e.payload.n, e.retryCount].join());
      assert.deepEqual(runs, ['0,0', '0,1', '1,0', '2,0']);
      assert.ok(times[1]! - times[0]! >= 1000, 'The retry came early.');
    },
  },
  {
    name: 'ordered: runs events without a key side by side',
    async run(s) {
      const { open, opened } = latch();
      const { handler, bus } = await s.startWithHandler({ ordered: true }, () => opened);
      await s.publish(bus, range(3));
      await s.saw(handler, 3).finally(open);
    },
  },
  {
    name: 'ordered: applies to the backlog of a subscription that had no order',
    async run(s) {
      await (await s.startWithHandler()).bus.close();
      await publishKeyed(s, await s.start(), range(40));
      const runs = journal();
      await s.startWithHandler(retrying(20), runs.work);
      await s.until('every event', () => runs.done.length >= 40);
      runs.assertInOrder(40);
    },
  },
];

export const orderCases: CaseDefinition[] = cases.map((definition) => ({
  ...definition,
  run: (s, features) =>
    features.ordered
      ? definition.run(s, features)
      : assert.rejects(s.startWithHandler({ ordered: true }), /cannot honour "ordered"/),
}));
