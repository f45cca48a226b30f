import assert from 'node:assert/strict';
import { UnrecoverableError, type HandlerOptions, type ReceivedEvent, type RetryOptions } from '../../engine';
import type { CaseDefinition } from './conformance.interface';
import { fail, range, sorted, type Recorder } from './scenario';

const retrying = (retryOptions: RetryOptions): HandlerOptions => ({ autoAck: 'AUTO_RETRY', retryOptions });
const retryCounts = (handler: Recorder): number[] => handler.seen.map(({ retryCount }) => retryCount);

export const ackCases: CaseDefinition[] = [
  {
    name: 'ALWAYS_ACK dead-letters a failure without running it again',
    async run(s) {
      const { handler, bus } = await s.startWithHandler({}, fail);
      const [sent] = await s.publish(bus, [1]);
      const [deadLetter] = await s.deadLetters(bus, 'A', 1);
      const { body, failedAt, stack: _stack, causes: _causes, ...rest } = deadLetter!;
      assert.deepEqual(rest, {
        topic: s.ping,
        messageId: sent!.messageId,
        reason: 'failed',
        error: 'boom',
        retryCount: 0,
      });
      assert.equal(body.toString(), JSON.stringify({ payload: { n: 1 }, metadata: sent }));
      assert.ok(failedAt! >= sent!.publishTime, 'failedAt is not after the publish.');
      assert.equal(handler.seen.length, 1);
    },
  },
  {
    name: 'ACK_AND_NACK delivers a failure again, paced, 20 times in all',
    async run(s) {
      const times: number[] = [];
      const { handler, bus } = await s.startWithHandler(
        { autoAck: 'ACK_AND_NACK' },
        () => times.push(Date.now()) && fail(),
      );
      await s.publish(bus, [1]);
      for (const count of [10, 15, 20]) await s.saw(handler, count);
      const [deadLetter] = await s.deadLetters(bus, 'A', 1);
      assert.deepEqual(retryCounts(handler), range(20));
      assert.deepEqual([deadLetter!.reason, deadLetter!.retryCount], ['retries-exhausted', 19]);
      assert.ok(times.at(-1)! - times[0]! >= 6000, 'The deliveries were not paced.');
    },
  },
  {
    name: 'NEVER leaves settling to the handler, also after it has returned',
    async run(s) {
      const { handler, bus } = await s.startWithHandler({ autoAck: 'NEVER' });
      await s.publish(bus, range(3));
      await s.saw(handler, 3);
      const event = (n: number): ReceivedEvent => handler.seen.findLast(({ payload }) => payload.n === n)!;
      event(0).ack();
      event(0).nack();
      event(1).nack({ requeue: false });
      event(1).ack();
      event(2).nack();
      await s.saw(handler, 4);
      event(2).ack();
      const deadLetters = await s.deadLetters(bus, 'A', 1);
      assert.deepEqual(sorted(handler.numbers()), [0, 1, 2, 2]);
      assert.deepEqual(
        deadLetters.map(({ reason, messageId }) => [reason, messageId]),
        [['rejected', event(1).metadata.messageId]],
      );
    },
  },
  {
    name: 'AUTO_RETRY waits for each delay, then tells the handler and dead-letters',
    async run(s) {
      const times: number[] = [];
      const exceeded: number[] = [];
      const options = retrying({ maxRetryAttempts: 2, delay: (count) => count * 300 });
      const handler = s.handler('A', options, () => times.push(Date.now()) && fail());
      const bus = await s.start([
        { ...handler, onRetryAttemptsExceeded: ({ retryCount }) => exceeded.push(retryCount) },
      ]);
      const [sent] = await s.publish(bus, [1], { key: 'k', headers: { origin: 'test' } });
      await s.saw(handler, 3);
      const [deadLetter] = await s.deadLetters(bus, 'A', 1);
      assert.deepEqual([retryCounts(handler), exceeded], [[0, 1, 2], [2]]);
      assert.deepEqual([deadLetter!.reason, deadLetter!.retryCount], ['retries-exhausted', 2]);
      // The bounds allow 2 ms less than the delays, because clocks round to whole milliseconds.
      assert.ok(times[1]! - times[0]! >= 298 && times[2]! - times[1]! >= 598, 'A retry came early.');
      const { metadata, key, headers, topic } = handler.seen[2]!;
      assert.deepEqual([{ ...metadata }, key, headers.origin, topic], [{ ...sent }, 'k', 'test', s.ping]);
    },
  },
  {
    name: 'a waiting retry holds up neither other events nor shorter retries',
    async run(s) {
      const delays = [600_000, 50];
      const options = { ...retrying({ delay: () => delays.shift() ?? 50 }), concurrency: 1 };
      const { handler, bus } = await s.startWithHandler(
        options,
        ({ retryCount }) => retryCount === 0 && fail(),
      );
      await s.publish(bus, [0], { key: 'k' });
      await s.saw(handler, 1);
      await s.publish(bus, [1], { key: 'k' });
      await s.saw(handler, 3);
      assert.deepEqual(handler.numbers(), [0, 1, 1]);
    },
  },
  {
    name: 'a waiting retry outlives its process',
    async run(s) {
      const options = retrying({ delay: 1500 });
      let closed: Promise<void> | undefined;
      const first = s.handler('A', options, () => {
        closed = bus.close();
        fail();
      });
      const bus = await s.start([first]);
      await s.publish(await s.start(), [1]);
      await s.saw(first, 1);
      await closed;
      const { handler: second } = await s.startWithHandler(options);
      await s.saw(second, 1);
      assert.deepEqual([retryCounts(first), retryCounts(second)], [[0], [1]]);
    },
  },
  {
    name: 'UnrecoverableError skips the retries',
    async run(s) {
      const { handler, bus } = await s.startWithHandler(retrying({ delay: 10 }), () =>
        Promise.reject(new UnrecoverableError('gone')),
      );
      await s.publish(bus, [1]);
      const [deadLetter] = await s.deadLetters(bus, 'A', 1);
      assert.deepEqual(
        [deadLetter!.reason, deadLetter!.error, handler.seen.length],
        ['unrecoverable', 'UnrecoverableError: gone', 1],
      );
    },
  },
  {
    name: 'retries and replays reach only the handler that failed',
    async run(s) {
      const failing = s.handler(
        'Failing',
        retrying({ maxRetryAttempts: 1, delay: 50 }),
        () => failing.seen.length <= 2 && fail(),
      );
      const healthy = s.handler('Healthy');
      const bus = await s.start([failing, healthy]);
      await s.publish(bus, [1]);
      await s.deadLetters(bus, 'Failing', 1);
      assert.equal(await bus.deadLetters.replay(`${s.service}.Failing`), 1);
      await s.saw(failing, 3);
      await s.publish(bus, [2]);
      await Promise.all([s.saw(failing, 4), s.saw(healthy, 2)]);
      assert.deepEqual(
        [retryCounts(failing), sorted(healthy.numbers())],
        [
          [0, 1, 0, 0],
          [1, 2],
        ],
      );
    },
  },
  {
    name: 'a timeout aborts the signal and counts as a failure',
    async run(s) {
      const { handler, bus } = await s.startWithHandler({ timeout: 50 }, () => new Promise(() => undefined));
      await s.publish(bus, [1]);
      const [deadLetter] = await s.deadLetters(bus, 'A', 1);
      assert.match(deadLetter!.error, /^TimeoutError: /);
      assert.equal(handler.seen[0]!.signal.aborted, true);
    },
  },
];
