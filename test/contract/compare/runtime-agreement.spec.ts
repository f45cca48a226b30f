import { resolvers } from 'graphql-scalars';
import { CompatibilityChecker, loadContract, type Contract, type Issue } from '../../../lib/contract';
import { samplePayload } from '../../../lib/contract/samples/sample-payload';
import { Engine } from '../../../lib/engine/engine';
import { memory } from '../../../lib/transports/memory';
import { recordingLogger } from '../../support/recording-logger';
import { until } from '../../support/until';

type Outcome = 'lost' | 'damaged' | 'fine';

function load(schema: string, documents?: string): Contract {
  const problems = [];
  const contract = loadContract({ schema, documents }, problems);
  expect(problems).toEqual([]);
  return contract!;
}

function incompatibilitiesOf(consumer: Contract, publisher: Contract) {
  const reader = {
    event: consumer.events.get('E')!,
    contract: consumer,
    operation: consumer.operations[0],
  };
  return new CompatibilityChecker().check(reader, { event: publisher.events.get('E')!, contract: publisher })
    .incompatibilities;
}

/** Leaves out the warnings about values that arrive changed, for which the runtime reports no error. */
function predicted(consumer: Contract, publisher: Contract): Outcome {
  const incompatibilities = incompatibilitiesOf(consumer, publisher);
  if (incompatibilities.some(({ isBreaking }) => isBreaking)) return 'lost';
  return incompatibilities.some(({ message }) => message.endsWith('becomes null.')) ? 'damaged' : 'fine';
}

/** The worst that happens when the payloads are published under one contract and projected under the other. */
function observed(consumer: Contract, publisher: Contract, payloads: unknown[]): Outcome {
  const check = publisher.compileCheck('E', { unknownFields: 'reject', maxDepth: 64 });
  const { project } = consumer.select('E', { consumer: 'Test' }, [])!;
  const errors: Issue[] = [];
  const results = payloads.map((payload) => project(JSON.parse(JSON.stringify(check(payload))), errors));
  return results.includes(null) ? 'lost' : errors.length > 0 ? 'damaged' : 'fine';
}

const TYPES = `enum Two { A B } enum Three { A B C }
  type Cat { name: String! } type Dog { name: String bark: Int! } type Loose { name: String }
  union Pet = Cat | Dog union OnlyCat = Cat`;
const [cat, dog] = [{ name: 'Tom' }, { name: null, bark: 1 }];
const pets = [
  { __typename: 'Cat', ...cat },
  { __typename: 'Dog', ...dog },
];

/** For each type, values that between them show all that it allows. */
const VALUES: Record<string, unknown[]> = {
  String: ['text'],
  ID: ['text', 5],
  Int: [-5, 0],
  Float: [1.5],
  Boolean: [true],
  Two: ['A', 'B'],
  Three: ['A', 'B', 'C'],
  DateTime: ['2020-01-02T03:04:05.000Z'],
  BigInt: [5, '9007199254740993'],
  UUID: ['5d9c4b3a-0f6e-4c1b-9a55-1f2e3d4c5b6a'],
  JSON: ['text', 1.5, { a: 1 }, [{}]],
  JSONObject: [{ a: 1 }],
  Cat: [cat],
  Dog: [dog],
  Loose: [{}],
  Pet: pets,
  OnlyCat: pets.slice(0, 1),
};

interface Shape {
  type: string;
  values: unknown[];
}
const required = ({ type, values }: Shape): Shape => ({
  type: `${type}!`,
  values: values.filter((value) => value !== null),
});
const listOf = ({ type, values }: Shape): Shape => ({ type: `[${type}]`, values: [values, null] });
const named = (type: string): Shape => ({ type, values: [...VALUES[type], null] });

const shapes = [
  ...Object.keys(VALUES).map(named),
  ...['Two', 'Three', 'Pet'].map(named).flatMap((item) => [listOf(item), listOf(required(item))]),
  listOf(listOf(named('Two'))),
].flatMap((shape) => [shape, required(shape)]);

describe('the comparison predicts what the runtime does', () => {
  // graphql-scalars gives advice when it meets its first large BigInt.
  beforeAll(() => void jest.spyOn(console, 'warn').mockImplementation(() => {}));

  it.each([
    ['in the payload itself', 'type Root { v: $ }', (v: unknown) => ({ v })],
    ['under a nullable list', 'type Root { in: [In!] } type In { v: $ }', (v: unknown) => ({ in: [{ v }] })],
  ])('for each pair of types %s', (_, root, wrap) => {
    const contracts = shapes.map(({ type }) =>
      load(`type Query { E: Root! } ${root.replace('$', type)} ${TYPES}`),
    );
    const disagreements = shapes.flatMap((written, w) =>
      shapes.flatMap((read, r) => {
        const said = predicted(contracts[r], contracts[w]);
        const seen = observed(contracts[r], contracts[w], written.values.map(wrap));
        return said === seen ? [] : `${written.type} read as ${read.type}: said ${said}, was ${seen}`;
      }),
    );
    expect(disagreements).toEqual([]);
  });

  it('for whatever it lets pass among the scalars of graphql-scalars', () => {
    const of = (name: string) => load(`type Query { E: Root! } type Root { v: ${name}! }`);
    const readers = ['String', 'ID', 'Float', 'Boolean', 'BigInt', 'DateTime', 'GUID'].map(
      (name) => [name, of(name)] as const,
    );
    const passed = Object.keys(resolvers)
      .filter((name) => name !== 'Void')
      .flatMap((written) => {
        const publisher = of(written);
        const payloads = [1, 2, 3].map((seed) => samplePayload(publisher, 'E', { seed }));
        return readers
          .filter(([, consumer]) => predicted(consumer, publisher) === 'fine')
          .map(
            ([read, consumer]) => `${written} read as ${read}: ${observed(consumer, publisher, payloads)}`,
          );
      });
    expect(passed.length).toBeGreaterThan(100);
    expect(passed.filter((line) => !line.endsWith('fine'))).toEqual([]);
  });

  it.each([
    ['{ E { pet { __typename } } }', 'fine'],
    ['{ E { pet { ... on Cat { name } } } }', 'fine'],
    ['{ E { pet { ... on Dog { says: bark } } } }', 'lost'],
    ['{ E { pet { ... on Dog { bark @skip(if: true) } } } }', 'fine'],
    ['{ E { other { ...D } } } fragment D on Pet { ... on Dog { bark } }', 'damaged'],
    ['{ E { other { ...D } pet { ...D } } } fragment D on Dog { bark }', 'lost'],
  ])('for the selection %s', (document, outcome) => {
    const sdl = `type Query { E: Root! } type Root { pet: Pet! other: Pet } ${TYPES}`;
    const [consumer, publisher] = [
      load(sdl, document),
      load(sdl.replace('bark: Int!', 'bark: Int! @json(name: "woof")')),
    ];
    const payloads = pets.map((pet) => ({ pet, other: pet }));
    expect([predicted(consumer, publisher), observed(consumer, publisher, payloads)]).toEqual([
      outcome,
      outcome,
    ]);
  });

  it.each([
    ['', 'exchange: "x"', [undefined], false],
    ['exchange: "x"', 'exchange: "y"', [undefined], false],
    ['', 'envelope: BARE', [undefined], false],
    ['envelope: BARE', '', [undefined], false],
    ['', 'routingKey: "e.<id>"', ['e.1'], false],
    ['routingKey: "<any>"', '', [undefined], true],
    ['routingKey: "e.<id>"', 'routingKey: "e.<key>"', ['e.1'], true],
    ['routingKey: "e.<id>"', 'routingKey: "e.{a,b}"', ['e.a', 'e.b'], true],
    ['routingKey: "e.{a,b}"', 'routingKey: "e.{a,b,c}"', ['e.a', 'e.c'], false],
    ['routingKey: "e.{a,b,c}"', 'routingKey: "e.{b,a}"', ['e.a', 'e.b'], true],
    ['routingKey: "e.v<n>"', 'routingKey: "e.<n>"', ['e.v1', 'e.1'], false],
    ['routingKey: "e.<n>"', 'routingKey: "e.<n>{,.x}"', ['e.1', 'e.1.x'], false],
    ['access: "a"', 'access: "b", owner: "publisher"', [undefined], true],
  ])('for a consumer with (%s) and a publisher with (%s)', async (read, written, keys, arrives) => {
    const sdl = (settings: string) =>
      `type Query { E: P! ${settings && `@event(${settings})`} Last: P! } type P { n: Int! }`;
    const transport = memory();
    const seen: string[] = [];
    const handlers = [
      {
        name: 'H',
        topics: ['E', 'Last'],
        options: { concurrency: 1 },
        handle: ({ topic }) => seen.push(topic),
      },
    ];
    const setup = { transport: () => transport, logger: recordingLogger() };
    const consumer = new Engine(
      { service: 'consumer', schema: sdl(read) },
      { ...setup, discover: () => handlers.splice(0) },
    );
    const publisher = new Engine({ service: 'publisher', schema: sdl(written) }, setup);
    try {
      await consumer.start();
      for (const routingKey of keys) await publisher.publish('E', { n: 1 }, { routingKey });
      await publisher.publish('Last', { n: 1 });
      await until(() => seen.includes('Last'));
    } finally {
      await Promise.all([consumer.close(), publisher.close()]);
    }
    expect(seen.length === keys.length + 1).toBe(arrives);
    expect(predicted(load(sdl(read)), load(sdl(written)))).toBe(arrives ? 'fine' : 'lost');
  });

  it('and it warns of what the runtime changes without an error', () => {
    const messages = (read: string, written: string) =>
      incompatibilitiesOf(load(`type Query { E: P! ${read} }`), load(`type Query { E: P! ${written} }`)).map(
        ({ isBreaking, message }) => [isBreaking, message],
      );
    expect(messages('} type P { v: Boolean!', '} type P { v: Int!')).toEqual([
      [false, 'E.v is read as Boolean! and sent as Int!, so its values are converted.'],
    ]);
    expect(
      messages(
        '@event(routingKey: "<a>.<b>") } type P { v: Int',
        '@event(routingKey: "<b>.<a>") } type P { v: Int',
      ),
    ).toEqual([[false, expect.stringContaining('so its routingParams are mixed up')]]);
  });
});
