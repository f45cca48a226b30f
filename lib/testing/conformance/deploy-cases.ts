import assert from 'node:assert/strict';
import type { BusOptions, Engine } from '../../engine';
import type { CaseDefinition } from './conformance.interface';
import { range, type Recorder, type Scenario } from './scenario';

/** Starts two versions of one handler side by side: the older takes `ping`, and the newer takes `pong` too. */
async function startBoth(s: Scenario, newerFirst: boolean, options?: BusOptions) {
  const [older, newer] = [s.handler('A'), s.handler('A', {}, undefined, [s.ping, s.pong])];
  const buses = new Map<Recorder, Engine>();
  for (const handler of newerFirst ? [newer, older] : [older, newer])
    buses.set(handler, await s.start([handler], options));
  return { older, newer, olderBus: buses.get(older)!, newerBus: buses.get(newer)! };
}

async function expectBothHandled(s: Scenario, newerFirst: boolean, options?: BusOptions): Promise<void> {
  const { older, newer, olderBus, newerBus } = await startBoth(s, newerFirst, options);
  const events = range(40).map((n) => ({ topic: n % 4 === 0 ? s.ping : s.pong, payload: { n } }));
  await newerBus.publishAll(events);
  const handled = (): number[] => [...new Set([...older.numbers(), ...newer.numbers()])];
  await s.until('every event in one of the versions', () => handled().length === events.length);
  assert.ok(older.seen.every(({ topic }) => topic === s.ping));
  assert.ok(newer.seen.every(({ retryCount }) => retryCount === 0));
  assert.deepEqual(await olderBus.deadLetters.list('A'), []);
}

export const deployCases: CaseDefinition[] = [
  {
    name: 'handles an event that a new version adds to a handler, while the old version still runs',
    run: (s) => expectBothHandled(s, false),
  },
  {
    name: 'handles the events of a version that is being rolled back',
    run: (s) => expectBothHandled(s, true),
  },
  {
    name: 'handles an added event whose routing pattern shares its binding with an old one',
    async run(s, { routing }) {
      if (!routing) return;
      // Only a transport that implements `announce` can guarantee this.
      const probe = await s.start();
      const subscription = await probe.connected!.subscribe(s.spec('Probe'), () => undefined);
      if (subscription.announce) await expectBothHandled(s, false, { schema: s.patternedSchema });
    },
  },
  {
    name: 'keeps an event for the version that takes it while that version restarts',
    async run(s) {
      const { older, olderBus, newerBus } = await startBoth(s, false);
      await newerBus.close();
      await olderBus.publish(s.pong, { n: 1 });
      await s.publish(olderBus, [2]);
      await s.saw(older, 1);
      const restarted = s.handler('A', {}, undefined, [s.ping, s.pong]);
      await s.start([restarted]);
      await s.until('the event', () => restarted.seen.some(({ topic }) => topic === s.pong));
      assert.deepEqual(await olderBus.deadLetters.list('A'), []);
    },
  },
  {
    name: 'runs an event that other processes have requeued more often than the redelivery limit',
    async run(s) {
      const handler = s.handler('A');
      const other = await s.start();
      let deliveries = 0;
      const subscription = await other.connected!.subscribe(s.spec('A'), (delivery) => {
        if (++deliveries <= 25) delivery.release();
      });
      await subscription.start();
      await s.publish(other, [1]);
      await s.until('25 requeues', () => deliveries > 25);
      await other.close();
      const bus = await s.start([handler]);
      await s.saw(handler, 1);
      assert.deepEqual([handler.numbers(), await bus.deadLetters.list('A')], [[1], []]);
    },
  },
];
