import assert from 'node:assert/strict';
import { RetryLaterError } from '../../engine';
import type { CaseDefinition } from './conformance.interface';
import { fail, range, sorted } from './scenario';

export const outageCases: CaseDefinition[] = [
  {
    name: 'a circuit breaker waits out an outage, and then dead-letters only the event that always fails',
    async run(s) {
      let isDown = true;
      const handled = new Set<number>();
      const { handler, bus } = await s.startWithHandler(
        { concurrency: 4, circuitBreaker: { failures: 2, cooldown: 50 } },
        ({ payload }) => (isDown || payload.n === 7 ? fail() : handled.add(payload.n as number)),
      );
      await s.publish(bus, range(8));
      await s.saw(handler, 4);
      const { status, subscriptions } = bus.health();
      assert.deepEqual([status, subscriptions[0]!.status], ['up', 'paused']);
      isDown = false;
      await s.until('the backlog', () => handled.size === 7);
      const deadLetters = await s.deadLetters(bus, 'A', 1);
      assert.deepEqual(
        deadLetters.map(({ body }) => JSON.parse(body.toString()).payload),
        [{ n: 7 }],
      );
      assert.ok(
        handler.seen.every(({ retryCount }) => retryCount === 0),
        'A try used up a retry.',
      );
    },
  },
  {
    name: 'a rate limit spaces the starts, and leaves the backlog to another instance',
    async run(s) {
      const starts: number[] = [];
      const limited = s.handler('A', { rateLimit: { max: 2, per: 1200 } }, () => starts.push(Date.now()));
      const first = await s.start([limited]);
      await s.publish(first, range(12));
      await s.saw(limited, 3);
      assert.ok(starts[2]! - starts[0]! >= 1200, 'Three events started within one window.');
      await first.close();
      const { handler } = await s.startWithHandler();
      const all = (): number[] => [...new Set([...limited.numbers(), ...handler.numbers()])];
      await s.until('the backlog', () => all().length === 12);
      assert.deepEqual(sorted(all()), range(12));
    },
  },
  {
    name: 'RetryLaterError brings the event back no earlier than asked, without using up a retry',
    async run(s) {
      const times: number[] = [];
      const { handler, bus } = await s.startWithHandler({}, () => {
        if (times.push(Date.now()) === 1) throw new RetryLaterError(333);
      });
      await s.publish(bus, [1]);
      await s.saw(handler, 2);
      assert.ok(times[1]! - times[0]! >= 333, 'It came back early.');
      assert.equal(handler.seen[1]!.retryCount, 0);
    },
  },
];
