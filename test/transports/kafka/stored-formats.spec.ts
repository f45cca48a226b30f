import assert from 'node:assert/strict';
import fc from 'fast-check';
import { OffsetTracker, type TrackedOffset } from '../../../lib/transports/kafka/consuming/offset-tracker';
import { decodeMetadata, encodeMetadata } from '../../../lib/transports/kafka/consuming/commit-metadata';
import { encodeRanges, Removals } from '../../../lib/transports/kafka/dead-letters/removals';
import { Names, WAITS } from '../../../lib/transports/kafka/names';

const place = { topic: 'topic', partition: 0 };

describe('the names of topics and groups', () => {
  const names = new Names('eventbus');
  const all = (name: string) => [
    names.retry(name),
    ...WAITS.map((wait) => names.wait(name, wait)),
    names.dead(name),
    names.group(name),
  ];

  it('never change', () => {
    expect([names.event('User_Created'), ...all('shop.Mailer'), names.dead('my_shop/Mailer')]).toEqual([
      'eventbus.event.User_Created',
      'eventbus.retry.shop.Mailer',
      'eventbus.wait-10m.shop.Mailer',
      'eventbus.wait-30s.shop.Mailer',
      'eventbus.wait-2s.shop.Mailer',
      'eventbus.dead.shop.Mailer',
      'eventbus.group.shop.Mailer',
      'eventbus.dead-3f3d7346f3743828.my-shop-Mailer',
    ]);
  });

  it('are legal and distinct for any subscription, also where Kafka takes "." for "_"', () => {
    const name = fc.oneof(
      fc.string({ unit: fc.constantFrom('a', '.', '_', '-', ' ', 'é', '🌍'), minLength: 1, maxLength: 3 }),
      fc.string({ minLength: 1, maxLength: 2 }).map((end) => 'x'.repeat(300) + end),
    );
    fc.assert(
      fc.property(fc.uniqueArray(name, { minLength: 20, maxLength: 40 }), (subscriptions) => {
        const topics = subscriptions.flatMap((each) => [...all(each), names.event(each)]);
        expect(new Set(topics.map((topic) => topic.replaceAll('.', '_'))).size).toBe(topics.length);
        expect(topics.filter((topic) => !/^[\w.-]{1,249}$/.test(topic))).toEqual([]);
      }),
      { numRuns: 25 },
    );
    expect(new Names('p'.repeat(64)).wait('x'.repeat(300), WAITS[0]).length).toBeLessThanOrEqual(249);
  });
});

describe("a commit's metadata", () => {
  it('never changes its form', () => {
    const runs = [
      { end: 11, mark: 2 },
      { end: 51, mark: 's' },
      { end: 54, mark: 0 },
      { end: 55, mark: 1 },
    ] as const;
    const metadata = 'eventbus/1 1*2,40*s,3*0,1*1';
    expect(encodeMetadata(10, runs)).toEqual({ offset: 10, metadata });
    expect(decodeMetadata(10, metadata)).toEqual(runs);
  });

  it.each([null, '', 'theirs', 'eventbus/2 5*s', 'eventbus/1 5*s,', 'eventbus/1 5*s,-1*0'])(
    'skips nothing when it is %p',
    (metadata) => expect(decodeMetadata(0, metadata)).toEqual([]),
  );

  it('stays within what a broker takes, by forgetting acks', () => {
    const tracker = new OffsetTracker(place, 0, null);
    for (let offset = 0; offset < 5000; offset++) {
      const tracked = tracker.add(offset)!;
      if (offset % 2 === 1) tracker.settle(tracked);
    }
    const { offset, metadata } = tracker.prepareCommit()!.position;
    expect(metadata!.length).toBeLessThanOrEqual(4096);
    const next = new OffsetTracker(place, Number(offset), metadata);
    const again = Array.from({ length: 5000 }, (_, at) => next.add(at)?.offset);
    expect(again.filter((at) => at !== undefined && at % 2 === 0)).toHaveLength(2500);
    expect([again[1], again[4999]]).toEqual([undefined, 4999]);
  });

  it('loses no unsettled record and no delivery over any crashes, and adds at most one delivery', () => {
    const step = fc.tuple(
      fc.constantFrom('fetch', 'fetch', 'deliver', 'deliver', 'ack', 'commit', 'stop', 'crash'),
      fc.nat(),
    );
    fc.assert(
      fc.property(fc.array(step, { minLength: 100, maxLength: 300 }), (steps) => {
        const acked = new Set<number>();
        const deliveries: number[] = [];
        let stored = { offset: '0', metadata: null as string | null };
        let tracker = new OffsetTracker(place, 0, null);
        let [held, out]: [TrackedOffset[], TrackedOffset[]] = [[], []];
        const commit = () => {
          const prepared = tracker.prepareCommit();
          stored = prepared?.position ?? stored;
          prepared?.done(true);
        };
        for (const [action, pick] of steps) {
          if (action === 'fetch') {
            const offset = tracker.next;
            const tracked = tracker.add(offset);
            if (tracked) held.push(tracked);
            else assert.ok(acked.has(offset), 'An unsettled record was skipped.');
            const count = deliveries[offset] ?? 0;
            if (tracked) assert.ok([count, count + 1].includes(tracked.redeliveries), 'A count is off.');
          } else if (action === 'deliver' && held.length > 0) {
            const tracked = held.splice(pick % held.length, 1)[0]!;
            tracker.claim(tracked);
            if (tracked.state === 'claimed') commit();
            assert.equal(tracked.state, 'announced');
            deliveries[tracked.offset] = (deliveries[tracked.offset] ?? 0) + 1;
            out.push(tracked);
          } else if (action === 'ack' && out.length > 0) {
            const tracked = out.splice(pick % out.length, 1)[0]!;
            tracker.settle(tracked);
            acked.add(tracked.offset);
          } else if (action === 'commit') commit();
          else if (action === 'stop') tracker.cancelLookahead();
          else if (action === 'crash') {
            for (let offset = 0; offset < Number(stored.offset); offset++)
              assert.ok(acked.has(offset), 'The commit passed an unsettled record.');
            [tracker, held, out] = [new OffsetTracker(place, Number(stored.offset), stored.metadata), [], []];
          }
        }
      }),
    );
  });
});

describe('the removal of dead letters', () => {
  it('is written as ranges, and reaches only dead letters that came before it', () => {
    expect(
      encodeRanges([
        [9, 9],
        [3, 3],
        [4, 7],
      ]),
    ).toBe('3-7,9-9');
    const removals = new Removals();
    removals.add('3-7,9-9', 10);
    removals.add('0-99,nonsense', 12);
    const offsets = Array.from({ length: 14 }, (_, offset) => offset);
    expect(offsets.filter((offset) => removals.skip(offset) === offset)).toEqual([0, 1, 2, 8, 11, 13]);
  });
});
