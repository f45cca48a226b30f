import assert from 'node:assert/strict';
import { Header, type Delivery } from '../../engine';
import type { CaseDefinition } from './conformance.interface';
import { latch, range, sorted } from './scenario';

export const lifecycleCases: CaseDefinition[] = [
  {
    name: 'holds events while paused, and delivers them on resume',
    async run(s) {
      const [paused, witness] = [s.handler('Paused'), s.handler('Witness')];
      const bus = await s.start([paused, witness]);
      await bus.pause('Paused', true);
      await s.publish(bus, range(5));
      await s.saw(witness, 5);
      assert.deepEqual(
        [paused.seen.length, bus.health().subscriptions.map(({ status }) => status)],
        [0, ['paused', 'up']],
      );
      await bus.pause('Paused', false);
      await s.saw(paused, 5);
      assert.deepEqual(sorted(paused.numbers()), range(5));
    },
  },
  {
    name: 'drains: running handlers finish and publish, and the rest waits for the next instance',
    async run(s) {
      const { open, opened } = latch();
      const first = s.handler('A', { concurrency: 2 }, async ({ payload }) => {
        await opened;
        await bus.publish(s.pong, payload);
      });
      const pongs = s.handler('Pongs', {}, undefined, [s.pong]);
      const [bus, other] = await Promise.all([
        s.start([first], { shutdownTimeout: 30_000 }),
        s.start([pongs]),
      ]);
      await s.publish(other, range(6));
      await s.saw(first, 2);
      const closed = bus.close();
      open();
      await closed;

      const { handler: second } = await s.startWithHandler();
      await Promise.all([s.saw(second, 4), s.saw(pongs, 2)]);
      assert.deepEqual([first.seen.length, sorted(pongs.numbers())], [2, sorted(first.numbers())]);
      assert.deepEqual(sorted([...first.numbers(), ...second.numbers()]), range(6));
    },
  },
  {
    name: 'requeues what a handler has not finished at shutdownTimeout',
    async run(s) {
      const stuck = s.handler('A', {}, () => new Promise(() => undefined));
      const bus = await s.start([stuck], { shutdownTimeout: 100 });
      await s.publish(bus, [1]);
      await s.saw(stuck, 1);
      await bus.close();
      const { handler: next } = await s.startWithHandler();
      await s.saw(next, 1);
      assert.deepEqual(
        [stuck.seen[0]!.signal.aborted, next.numbers(), next.seen[0]!.retryCount],
        [true, [1], 0],
      );
    },
  },
  {
    name: 'tells that an earlier delivery was interrupted',
    needs: 'countsInterruptions',
    async run(s) {
      const spec = s.spec('A');
      const deliveries: Delivery[] = [];
      for (const round of range(2)) {
        const bus = await s.start();
        await (await bus.connected!.subscribe(spec, (delivery) => deliveries.push(delivery))).start();
        if (round === 0) await s.publish(bus, [1]);
        await s.until('a delivery', () => deliveries.length > round);
        await bus.close();
      }
      const [first, second] = deliveries.map(({ interruptions }) => interruptions);
      assert.ok(
        first === 0 && (second === 1 || second === 'some'),
        `The counts were ${first} and ${second}.`,
      );
    },
  },
  {
    name: 'dead-letters a message that has been interrupted 20 times, without running it',
    async run(s) {
      const { handler, bus } = await s.startWithHandler();
      await s.sendRaw(bus, Buffer.from('{"payload":{"n":1}}'), { [Header.interruptions]: '20' });
      const [deadLetter] = await s.deadLetters(bus, 'A', 1);
      assert.deepEqual([deadLetter!.reason, handler.seen.length], ['interrupted', 0]);
      await bus.deadLetters.replay('A');
      await s.saw(handler, 1);
    },
  },
];
