import assert from 'node:assert/strict';
import type { CaseDefinition } from './conformance.interface';

const HOUR_MS = 3_600_000;

export const scheduleCases: CaseDefinition[] = [
  {
    name: 'scheduling: delivers an event whole and never early, and holds up no other of its key',
    async run(s, features) {
      const times = new Map<unknown, number>();
      const { handler, bus } = await s.startWithHandler(
        { ordered: features.ordered ?? false },
        ({ payload }) => times.set(payload.n, Date.now()),
      );
      const later = s.publish(bus, [0], { key: 'k', delay: features.scheduling ? 60_000 : 1 });
      if (!features.scheduling) return assert.rejects(later, { code: 'INVALID_OPTIONS' });
      await later;
      const deliverAt = new Date(Date.now() + 1200);
      const [metadata] = await s.publish(bus, [1], { key: 'k', deliverAt, headers: { own: 'é' } });
      await s.publish(bus, [2], { key: 'k' });
      await s.publish(bus, [3], { deliverAt: new Date(0) });
      await s.saw(handler, 3);
      assert.deepEqual(handler.numbers().toSorted(), [1, 2, 3]);
      assert.ok(times.get(1)! >= deliverAt.getTime(), 'The event came early.');
      const event = handler.seen.find(({ payload }) => payload.n === 1)!;
      assert.deepEqual([event.key, event.headers.own, event.metadata], ['k', 'é', metadata]);
    },
  },
  {
    name: 'scheduling: an event outlives its publisher',
    async run(s, features) {
      if (!features.scheduling) return;
      const { handler } = await s.startWithHandler();
      const publisher = await s.start();
      await s.publish(publisher, [1], { delay: 1000 });
      await publisher.close();
      await s.saw(handler, 1);
    },
  },
  {
    name: "scheduling: cancel removes the service's own waiting events, or rejects",
    async run(s, features) {
      const { handler, bus } = await s.startWithHandler();
      if (!features.scheduling || !bus.connected?.cancel)
        return assert.rejects(bus.schedule.cancel('id'), /Cannot cancel id: .* Add new Outbox/);
      const other = await s.start([], { service: `${s.service}-other` });
      await s.publish(bus, [1], { messageId: 'twice', delay: HOUR_MS });
      await s.publish(bus, [2], { messageId: 'twice', delay: HOUR_MS });
      await s.publish(bus, [3], { messageId: 'due', delay: 1 });
      await s.saw(handler, 1);
      const results = [await other.schedule.cancel('twice')];
      for (const id of ['twice', 'twice', 'due', 'unknown']) results.push(await bus.schedule.cancel(id));
      assert.deepEqual(results, [false, true, false, false, false]);
    },
  },
];
