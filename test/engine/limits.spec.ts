import { EventbusBootError } from 'nestjs-graphql-eventbus';
import type { BusSettings } from '../../lib/engine/options/bus-settings';
import { listOf, recordOf, shape, text } from '../../lib/util/rules';
import { OperationCodec } from '../../lib/requests/operation-codec';
import { event, load } from '../contract/support/load';
import { runTypescript } from '../support/run-typescript';
import { busStarter, handlerOf } from '../support/start-bus';
import { until } from '../support/until';

const startBus = busStarter();
const LONG_KEY = 'k'.repeat(1e6);
const manyKeys = (prefix: string, value: unknown) =>
  Object.fromEntries(Array.from({ length: 20_000 }, (_, index) => [`${prefix}${index}`, value]));

function codecOf(field: string) {
  const { schema } = load({ schema: `type Mutation { ${field} }` });
  const limits = {
    unknownFields: 'reject',
    maxDepth: 64,
    maxMessageBytes: 2 ** 23,
    maxValues: 8e6,
  } as BusSettings;
  return new OperationCodec(schema, schema.getMutationType()!.getFields().run!, limits);
}

it('refuses what would fill a heap of 256 MB, and handles what fits', async () => {
  const run = runTypescript(`${__dirname}/small-heap.ts`, [], { NODE_OPTIONS: '--max-old-space-size=256' });
  expect(await run.exited).toEqual([0, null]);
  const unparsed = 'oversized: Its body holds more values than limits.maxValues, 8000000.';
  const digits = ['1234567890123456789', '0.1234567890123456789'];
  const unread = 'Reading it takes more values than limits.maxValues, 8000000.';
  expect(JSON.parse(run.output)).toEqual({
    published: Array(8).fill('TOO_LARGE'),
    called: Array(2).fill('TOO_LARGE'),
    result: {
      ok: false,
      isTooLarge: true,
      issues: [{ path: [], message: 'The payload is larger than 8388608 bytes.' }],
    },
    served: [
      { path: [], message: 'Reading the arguments takes more values than limits.maxValues, 8000000.' },
    ],
    crowded: [digits, digits, 'oversized', unread],
    received: [unparsed, unparsed, unread, unread, '200000 handled'],
  });
}, 180_000);

it('rejects a payload that repeats one long string as TOO_LARGE', async () => {
  const { bus } = await startBus({ schema: 'type Query { E: E! } type E { texts: [String] }' });
  await expect(bus.publish('E', { texts: Array(3000).fill('x'.repeat(100_000)) })).rejects.toMatchObject({
    name: 'PublishError',
    code: 'TOO_LARGE',
    message: expect.stringContaining(
      'it takes more than 8388608 bytes, and limits.maxMessageBytes is 8388608.',
    ),
  });
});

it('dead-letters an event with more values than limits.maxValues, and does not count those in strings', async () => {
  const schema = 'type Query { E: E! } type E { items: [E!] text: String a: Int b: Int }';
  const Handler = handlerOf('Handler', 'E');
  const { bus } = await startBus({ schema, limits: { maxValues: 200 } }, [Handler]);
  for (const length of [30, 14, 13])
    await bus.publish('E', { items: Array(length).fill({}), text: '\\"{[,'.repeat(100) });
  await until(() => Handler.seen.length === 1);
  expect(Handler.seen[0]!.payload.items).toHaveLength(13);
  await until(async () => (await bus.deadLetters.list('app.Handler')).length === 2);
  expect(await bus.deadLetters.list('app.Handler')).toMatchObject([
    { reason: 'oversized', error: 'Its body holds more values than limits.maxValues, 200.' },
    { reason: 'invalid', error: 'Reading it takes more values than limits.maxValues, 200.' },
  ]);
});

it('reads a type of many fields in the order of the SDL, with __typename first', () => {
  const names = ['constructor', ...Array.from({ length: 20 }, (_, index) => `f${index}`)];
  const types = `union U = Wide type Wide { ${names.map((name) => `${name}: Int`).join(' ')} }`;
  const { payload } = event('all: [U] one: Wide', { types }).consume({
    all: [{ __typename: 'Wide', f3: 3 }, { __typename: 'Wide' }],
    one: {},
  }) as any;
  const nulls = names.map((name) => [name, null]);
  expect(payload.all[0].f3).toBe(3);
  expect(Object.entries(payload.all[1])).toEqual([['__typename', 'Wide'], ...nulls]);
  expect(Object.entries(payload.one)).toEqual(nulls);
});

it("keeps every digit of an argument's default", () => {
  const codec = codecOf(
    'run(id: ID = 1234567890123456789, n: [Long] = [9007199254740993], x: Float = 10000000000000000001): Int',
  );
  expect(codec.readArgs({})).toMatchObject({
    args: { id: '1234567890123456789', n: [2n ** 53n + 1n], x: 1e19 },
    issues: [],
  });
});

describe('an error stays short', () => {
  it.each<[string, object, string]>([
    ['many bad metadata keys', { metadata: manyKeys('k', 5) }, ' more.'],
    ['many reserved keys', { headers: manyKeys('eventbus-', null) }, ' more.'],
    ['many unknown options', manyKeys('k', 5), ' more.'],
    [
      'a long key',
      { metadata: { [LONG_KEY]: 5, [`eventbus-${LONG_KEY}`]: '' }, [LONG_KEY]: 1 },
      'is not an option.',
    ],
    ['a long value', { priority: 10n ** 10_000n }, '"priority" must be'],
  ])('for %s in a publish', async (_, options, part) => {
    const { bus } = await startBus();
    const { message } = await bus.publish('Ping', { n: 1 }, options).catch((error) => error);
    expect(message).toContain(part);
    expect(message.length).toBeLessThan(4000);
  });

  it('for many faults in nested options, and counts those that it leaves out', () => {
    const faults = shape({ a: recordOf(text), b: listOf(text) })(
      { a: manyKeys('k', 5), b: Array(100).fill(5) },
      '',
    );
    expect(faults.slice(19)).toEqual([
      '"a.k19" must be a string that is not empty, but is 5.',
      'And 20080 more.',
    ]);
  });

  it('for long and many keys in a payload or in arguments', () => {
    const given = { [LONG_KEY]: 1, ...manyKeys('k', 1) };
    const issues = event('n: Int').issues(given);
    expect([issues.length, issues[0]!.length]).toEqual([10_000, 256 + ': E has no such field.'.length]);
    expect(JSON.stringify(codecOf('run(n: Int): Int').readArgs(given).issues).length).toBeLessThan(10_000);
  });

  it('for long and many problems at boot', () => {
    const error = new EventbusBootError([{ message: LONG_KEY }, ...Array(5000).fill({ message: 'Bad.' })]);
    expect(error.message).toMatch(/And 4901 more\.$/);
    expect(error.message.length).toBeLessThan(4000);
    expect(error.problems).toHaveLength(5001);
  });
});
