import assert from 'node:assert/strict';
import { setImmediate } from 'node:timers/promises';
import type { CaseDefinition } from './conformance.interface';
import { latch, range, sorted } from './scenario';

export const deliveryCases: CaseDefinition[] = [
  {
    name: 'delivers the payload, metadata, key and headers',
    async run(s) {
      const { handler, bus } = await s.startWithHandler();
      const options = { metadata: { tenant: 'ü-1' }, key: 'k1', headers: { origin: 'test' } };
      const metadata = await bus.publish(s.ping, { n: 1, text: 'héllo 🌍' }, options);
      await s.saw(handler, 1);
      const event = handler.seen[0]!;
      assert.deepEqual({ ...event.payload }, { n: 1, text: 'héllo 🌍' });
      assert.deepEqual({ ...event.metadata }, { ...metadata });
      assert.deepEqual(
        [event.topic, event.key, event.retryCount, event.headers.origin],
        [s.ping, 'k1', 0, 'test'],
      );
      assert.equal(bus.health().status, 'up');
    },
  },
  {
    name: 'carries the metadata of a bare event in headers',
    async run(s) {
      const handler = s.handler('A', {}, undefined, [s.bare]);
      const bus = await s.start([handler]);
      const metadata = await bus.publish(s.bare, { n: 1 }, { metadata: { tenant: 't1' }, key: 'k' });
      await s.saw(handler, 1);
      assert.deepEqual({ ...handler.seen[0]!.metadata }, { ...metadata });
    },
  },
  {
    name: "keeps the caller's message id, and delivers each publish that has it",
    async run(s) {
      const handler = s.handler('A', {}, undefined, [s.ping, s.bare]);
      const bus = await s.start([handler]);
      // Both take the 255 bytes that an id may have.
      const ids = { [s.ping]: `a ${'é'.repeat(124)}:🌍`, [s.bare]: `b ${'é'.repeat(124)}:🌍` };
      for (const [topic, messageId] of [...Object.entries(ids), ...Object.entries(ids)])
        await bus.publish(topic, { n: 1 }, { messageId });
      await s.saw(handler, 4);
      for (const { topic, metadata } of handler.seen) assert.equal(metadata.messageId, ids[topic]);
    },
  },
  {
    name: 'gives each subscription its own events, and only those',
    async run(s) {
      const [pings, both] = [s.handler('Pings'), s.handler('Both', {}, undefined, [s.ping, s.pong])];
      const bus = await s.start([pings, both]);
      await bus.publish(s.pong, { n: 100 });
      await s.publish(bus, range(20));
      await Promise.all([s.saw(pings, 20), s.saw(both, 21)]);
      assert.deepEqual(sorted(pings.numbers()), range(20));
      assert.deepEqual(sorted(both.numbers()), [...range(20), 100]);
    },
  },
  {
    name: 'shares the work among instances of one service',
    async run(s) {
      const work = (): Promise<void> => setImmediate();
      const [one, two] = [s.handler('A', { concurrency: 1 }, work), s.handler('A', { concurrency: 1 }, work)];
      const [bus] = await Promise.all([s.start([one]), s.start([two])]);
      const all = (): number[] => [...one.numbers(), ...two.numbers()];
      let sent = 0;
      await s.until('both instances to get work', async () => {
        await s.publish(
          bus,
          range(10).map(() => sent++),
        );
        await s.until('the batch', () => new Set(all()).size === sent);
        return one.seen.length > 0 && two.seen.length > 0;
      });
      assert.deepEqual(sorted([...new Set(all())]), range(sent));
      // A broker may redeliver a few events when it rebalances to a new instance, but never all of them.
      assert.ok(all().length < 2 * sent, 'Both instances got every event.');
    },
  },
  {
    name: 'keeps events for a subscription while no instance runs',
    async run(s) {
      await (await s.start([s.handler('A')])).close();
      await s.publish(await s.start(), range(3));
      const { handler } = await s.startWithHandler();
      await s.saw(handler, 3);
      assert.deepEqual(sorted(handler.numbers()), range(3));
    },
  },
  {
    name: 'runs as many handlers at once as concurrency says, and no more',
    async run(s) {
      const { open, opened } = latch();
      let [running, most] = [0, 0];
      const handler = s.handler('A', { concurrency: 3 }, async () => {
        most = Math.max(most, ++running);
        await opened;
        running--;
      });
      await s.publish(await s.start([handler]), range(12));
      await s.saw(handler, 3);
      open();
      await s.saw(handler, 12);
      assert.equal(most, 3);
    },
  },
  {
    name: 'lets other events pass one that is slow',
    async run(s) {
      const { open, opened } = latch();
      const { handler, bus } = await s.startWithHandler(
        { concurrency: 2 },
        ({ payload }) => payload.n === 0 && opened,
      );
      await s.publish(bus, [0]);
      await s.saw(handler, 1);
      await s.publish(bus, range(31).slice(1));
      await s.saw(handler, 31);
      open();
      assert.deepEqual(sorted(handler.numbers()), range(31));
    },
  },
  {
    name: 'handles the events of one key one after another, in order',
    needs: 'keyOrder',
    async run(s) {
      const busy = new Set<string | undefined>();
      let overlaps = 0;
      const handler = s.handler('A', {}, async ({ key }) => {
        if (busy.has(key)) overlaps++;
        busy.add(key);
        await setImmediate();
        busy.delete(key);
      });
      const bus = await s.start([handler]);
      await bus.publishAll(
        range(30).map((n) => ({ topic: s.ping, payload: { n }, options: { key: `k${n % 3}` } })),
      );
      await s.saw(handler, 30);
      assert.equal(overlaps, 0);
      for (const key of range(3)) {
        const hasKey = (n: number): boolean => n % 3 === key;
        assert.deepEqual(handler.numbers().filter(hasKey), range(30).filter(hasKey));
      }
    },
  },
  {
    name: 'gives a broadcast to every instance, and keeps none for later instances',
    async run(s, features) {
      const broadcast = () => s.handler('A', { broadcast: true });
      if (!features.broadcast) return assert.rejects(s.start([broadcast()]), /cannot honour "broadcast"/);
      const [one, two, late] = [broadcast(), broadcast(), broadcast()];
      const [bus, other] = await Promise.all([s.start([one]), s.start([two])]);
      await s.publish(bus, range(3));
      await Promise.all([s.saw(one, 3), s.saw(two, 3)]);
      await other.close();
      await s.publish(bus, [3]);
      await s.start([late]);
      await s.publish(bus, [4]);
      await Promise.all([s.saw(one, 5), s.saw(late, 1)]);
      assert.deepEqual(
        [one, two, late].map((handler) => sorted(handler.numbers())),
        [range(5), range(3), [4]],
      );
    },
  },
  {
    name: 'refuses a mandatory event that nobody subscribes to',
    async run(s, features) {
      const bus = await s.start([s.handler('A')]);
      const refused = bus.publish(s.pong, { n: 1 }, { mandatory: true });
      await assert.rejects(refused, { code: features.mandatory ? 'UNROUTED' : 'INVALID_OPTIONS' });
      await bus.publish(s.pong, { n: 2 });
      if (features.mandatory) await bus.publish(s.ping, { n: 3 }, { mandatory: true });
    },
  },
  {
    name: 'carries a message of nearly a megabyte',
    async run(s) {
      const handler = s.handler('A');
      const text = 'é'.repeat(400_000);
      await (await s.start([handler])).publish(s.ping, { n: 1, text });
      await s.saw(handler, 1);
      assert.ok(handler.seen[0]!.payload.text === text, 'The text changed on its way.');
    },
  },
];
