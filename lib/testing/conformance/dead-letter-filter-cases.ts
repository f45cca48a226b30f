import assert from 'node:assert/strict';
import type { DeadLetter, Engine } from '../../engine';
import type { CaseDefinition } from './conformance.interface';
import { fail, range, sorted } from './scenario';

const numbersIn = (deadLetters: readonly DeadLetter[]): number[] =>
  sorted(
    deadLetters.map(({ body }) => (JSON.parse(body.toString()) as { payload: { n: number } }).payload.n),
  );

/** A transport that was written before `removeDeadLetters` was not asked to keep stacks, or to let scans take turns. */
const hasRemoval = (bus: Engine): boolean => bus.connected?.removeDeadLetters !== undefined;

export const deadLetterFilterCases: CaseDefinition[] = [
  {
    name: "keeps a dead letter's stack and causes, however large, and replays it without them",
    async run(s) {
      const causes = range(9).map((n) => `Error: ${n} ${'€'.repeat(150)}`);
      const error = causes.reduceRight<Error | undefined>(
        (cause, text) => new Error(text.slice('Error: '.length), { cause }),
        undefined,
      );
      const { handler, bus } = await s.startWithHandler({}, () => {
        if (handler.seen.length === 1) throw new Error('outer', { cause: error });
      });
      await s.publish(bus, [1], { headers: { origin: 'web' } });
      const [deadLetter] = await s.deadLetters(bus, 'A', 1);
      assert.equal(deadLetter!.error, 'outer');
      if (hasRemoval(bus)) {
        assert.deepEqual(deadLetter!.causes, causes);
        assert.match(deadLetter!.stack!, /^Error: outer\n {4}at /);
      }
      await bus.deadLetters.replay('A');
      await s.saw(handler, 2);
      assert.deepEqual({ ...handler.seen[1]!.headers }, { ...handler.seen[0]!.headers });
    },
  },
  {
    name: 'replays and purges exactly one group or one dead letter, or refuses the purge',
    async run(s) {
      let broken = true;
      const { handler, bus } = await s.startWithHandler({}, ({ payload }) => {
        const n = payload.n as number;
        if (broken) throw new Error(n % 3 === 0 ? `No user ${n}` : `Timeout after ${n} ms`);
      });
      await s.publish(bus, range(9));
      await s.deadLetters(bus, 'A', 9);
      broken = false;
      const { deadLetters } = bus;
      const groups = await deadLetters.groups('A');
      assert.deepEqual(
        groups.map(({ kind, count }) => `${count} ${kind}`),
        ['6 Timeout after # ms', '3 No user #'],
      );

      assert.equal(await deadLetters.replay('A', groups[1]!.filter), 3);
      await s.saw(handler, 12);
      assert.deepEqual(sorted(handler.numbers().slice(9)), [0, 3, 6]);

      const { letters } = await deadLetters.page('A', groups[0]!.filter);
      const purge = deadLetters.purge('A', letters.find(({ payload }) => payload?.n === 4)!.filter);
      if (hasRemoval(bus)) assert.equal(await purge, 1);
      else await assert.rejects(purge, /cannot purge by a filter/);
      const left = hasRemoval(bus) ? [1, 2, 5, 7, 8] : [1, 2, 4, 5, 7, 8];
      assert.deepEqual([numbersIn(await deadLetters.list('A')), handler.seen.length], [left, 12]);
    },
  },
  {
    name: 'shows every dead letter to each of two connections that scan at once',
    async run(s) {
      const { bus } = await s.startWithHandler({}, fail);
      if (!hasRemoval(bus)) return;
      await s.publish(bus, range(40));
      await s.deadLetters(bus, 'A', 40);
      const other = await s.start([], { service: `${s.service}-ops` });
      const lists = await Promise.all([bus, other].map((each) => each.deadLetters.list(`${s.service}.A`)));
      assert.deepEqual(lists.map(numbersIn), [range(40), range(40)]);
    },
  },
];
