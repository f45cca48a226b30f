import assert from 'node:assert/strict';
import { brotliCompressSync } from 'node:zlib';
import type { DeadLetter } from '../../engine';
import type { CaseDefinition } from './conformance.interface';
import { fail, range, sorted } from './scenario';

const ids = (deadLetters: readonly { messageId: string | undefined }[]): unknown[] =>
  deadLetters.map((each) => each.messageId).sort();
const bodyAndReason = ({ body, reason }: Pick<DeadLetter, 'body' | 'reason'>): string =>
  `${body.toString('hex')} ${reason}`;

export const deadLetterCases: CaseDefinition[] = [
  {
    name: 'dead-letters malformed messages once, with their bytes unchanged, and goes on',
    async run(s) {
      const handler = s.handler('A', { autoAck: 'AUTO_RETRY' });
      const bus = await s.start([handler], { limits: { maxMessageBytes: 2000, maxDepth: 5 } });
      const undecodable = ['', 'not json', 'null', '[]', '{}', '{"payload":null}', '{"payload":[]}'].map(
        (text) => Buffer.from(text),
      );
      const malformed = [
        ...[...undecodable, Buffer.from([0x7b, 0xff, 0xfe, 0x00])].map((body) => ({
          body,
          reason: 'undecodable' as const,
        })),
        { body: Buffer.from('{"payload":{"n":"five"}}'), reason: 'invalid' as const },
        {
          body: Buffer.from(`{"payload":{"n":1,"text":"${'x'.repeat(2000)}"}}`),
          reason: 'oversized' as const,
        },
        { body: Buffer.from('{"payload":{"n":1,"deep":[[[[[1]]]]]}}'), reason: 'oversized' as const },
      ];
      for (const { body } of malformed) await s.sendRaw(bus, body);
      await s.publish(bus, [7]);
      await s.saw(handler, 1);
      const deadLetters = await s.deadLetters(bus, 'A', malformed.length);
      assert.deepEqual(deadLetters.map(bodyAndReason).sort(), malformed.map(bodyAndReason).sort());
      assert.deepEqual(handler.numbers(), [7]);
    },
  },
  {
    name: 'never hands a handler an event that it no longer takes',
    async run(s) {
      await (await s.start([s.handler('A', {}, undefined, [s.ping, s.pong])])).close();
      const handler = s.handler('A');
      const bus = await s.start([handler], { unexpectedTimeout: 0 });
      await bus.publish(s.pong, { n: 1 });
      await s.publish(bus, [2]);
      await s.saw(handler, 1);
      await s.settled(bus);
      assert.deepEqual(handler.numbers(), [2]);
      // A broker that keeps the old binding delivers `pong`, which is dead-lettered. Other brokers never deliver it.
      for (const { reason, topic } of await bus.deadLetters.list('A'))
        assert.deepEqual([reason, topic], ['unexpected', s.pong]);
    },
  },
  {
    name: 'keeps a compressed body readable through a dead letter and its replay',
    async run(s) {
      const handler = s.handler('A', {}, () => handler.seen.length === 1 && fail());
      const bus = await s.start([handler]);
      const body = brotliCompressSync('{"payload":{"n":1}}');
      await s.sendRaw(bus, body, { 'content-encoding': 'br' });
      const [deadLetter] = await s.deadLetters(bus, 'A', 1);
      assert.deepEqual([deadLetter!.reason, deadLetter!.body], ['failed', body]);
      await bus.deadLetters.replay('A');
      await s.saw(handler, 2);
      assert.deepEqual(handler.numbers(), [1, 1]);
    },
  },
  {
    name: 'cuts a huge error, and the dead letter still arrives',
    async run(s) {
      const bus = await s.start([s.handler('A', {}, () => Promise.reject(new Error('€'.repeat(500_000))))]);
      await s.publish(bus, [1]);
      const [deadLetter] = await s.deadLetters(bus, 'A', 1);
      assert.equal(deadLetter!.error, `${'€'.repeat(332)}…`);
    },
  },
  {
    name: 'lists dead letters again and again, from any service, without using them up',
    async run(s) {
      const bus = await s.start([s.handler('A', {}, fail)]);
      const sent = await s.publish(bus, range(4));
      await s.deadLetters(bus, 'A', 4);
      const other = await s.start([], { service: `${s.service}-ops` });
      const name = `${s.service}.A`;
      // More often than any broker's default delivery limit.
      for (let round = 0; round < 22; round++)
        assert.equal((await other.deadLetters.list(name, { limit: 2 })).length, 2);
      assert.deepEqual(ids(await other.deadLetters.list(name)), ids(sent));
      await assert.rejects(other.deadLetters.list(`${s.service}.Missing`), /Missing/);
    },
  },
  {
    name: 'replays one dead letter, a few, or all, and purges',
    async run(s) {
      let broken = true;
      const { handler, bus } = await s.startWithHandler({}, () => broken && fail());
      const sent = await s.publish(bus, range(6));
      await s.deadLetters(bus, 'A', 6);
      broken = false;

      assert.equal(await bus.deadLetters.replay('A', { messageId: sent[3]!.messageId }), 1);
      await s.saw(handler, 7);
      assert.deepEqual({ ...handler.seen[6]!.metadata }, { ...sent[3] });
      assert.deepEqual(ids(await s.deadLetters(bus, 'A', 5)), ids(sent.toSpliced(3, 1)));
      assert.equal(await bus.deadLetters.replay('A', { limit: 2 }), 2);
      await s.saw(handler, 9);
      assert.equal(await bus.deadLetters.purge('A'), 3);
      assert.deepEqual([await bus.deadLetters.list('A'), await bus.deadLetters.replay('A')], [[], 0]);
      assert.equal(new Set(handler.numbers().slice(6)).size, 3);
    },
  },
  {
    name: 'ends a replay at the dead letters present when it began',
    async run(s) {
      const { handler, bus } = await s.startWithHandler({}, fail);
      await s.publish(bus, range(25));
      await s.deadLetters(bus, 'A', 25);
      assert.equal(await bus.deadLetters.replay('A'), 25);
      await s.saw(handler, 50);
      assert.equal((await s.deadLetters(bus, 'A', 25)).length, 25);
      assert.deepEqual(sorted(handler.numbers()), sorted([...range(25), ...range(25)]));
    },
  },
  {
    name: 'discards instead with deadLetter: false',
    async run(s) {
      const { handler: first, bus } = await s.startWithHandler({ deadLetter: false }, fail);
      await s.publish(bus, [1]);
      await s.saw(first, 1);
      await bus.close();
      const { handler: second, bus: next } = await s.startWithHandler();
      await s.publish(next, [2]);
      await s.saw(second, 1);
      assert.deepEqual([second.numbers(), await next.deadLetters.list('A')], [[2], []]);
    },
  },
];
