import { Engine } from '../../lib/engine/engine';
import { memory } from '../../lib/transports/memory';
import { recordingLogger } from '../support/recording-logger';
import { busStarter } from '../support/start-bus';

const startBus = busStarter();

async function warningsAtBoot(
  schema: string | string[],
  documents?: string,
  document?: string,
): Promise<string[]> {
  const warnings: string[] = [];
  const logger = { ...recordingLogger(), warn: (message: string) => void warnings.push(message) };
  const handlers = [{ name: 'H', topics: ['E'], options: { document }, handle: () => {} }];
  const engine = new Engine(
    { service: 'app', schema, documents },
    { transport: () => memory(), logger, discover: () => handlers.splice(0) },
  );
  await engine.start().finally(() => engine.close());
  return warnings.map((warning) => warning.replace(/^<.*?>:\d+:\d+: /, ''));
}

describe('the boot warns', () => {
  const CYCLE = 'type A { b: B! } type B { a: A! }';
  const WHY = 'A must contain itself, through A.b, B.a. Make a field of that cycle nullable.';

  it.each([
    [`type P { a: A! } ${CYCLE}`, `No payload of event "E" is valid: ${WHY}`],
    [`union P = A ${CYCLE}`, `No payload of event "E" is valid: ${WHY}`],
    [
      'type P { n: N! } interface N { id: ID }',
      'No payload of event "E" is valid: no type implements N. Add one.',
    ],
    [`type P { a: [A!] } ${CYCLE}`, `P.a can never hold a value of type A: ${WHY}`],
    [`union P = A | C type C { id: ID } ${CYCLE}`, `P can never be of type A: ${WHY}`],
    [
      `type P { id: ID } type Mutation { get: A! } ${CYCLE}`,
      `Mutation.get can never hold a value of type A: ${WHY}`,
    ],
  ])('of a type without a valid value in %s', async (types, warning) => {
    expect(await warningsAtBoot(`type Query { E: P! } ${types}`)).toEqual([warning]);
  });

  it('of no cycle that a list, a null or another member can end, and none that nothing reaches', async () => {
    const types = `type P { all: [P!]! next: P either: U! } union U = P | C type C { id: ID } ${CYCLE}`;
    expect(await warningsAtBoot(`type Query { E: P! } ${types}`)).toEqual([]);
  });

  it("of arguments in the module's documents and in a handler's own", async () => {
    const schema = 'type Query { E: P! } type P { price(currency: String): Int }';
    const query = '{ E { ...F } } fragment F on P { price(currency: "USD") }';
    const warning = expect.stringContaining('The arguments of "price" (currency) are ignored');
    expect(await warningsAtBoot(schema, query)).toEqual([warning]);
    expect(await warningsAtBoot(schema, undefined, query)).toEqual([warning]);
    expect(await warningsAtBoot(schema, '{ E { price } }')).toEqual([]);
  });

  it.each([
    ['me: P!', [expect.stringContaining('merged into the renamed root, so "me" is an event')]],
    ['me: P! @event', []],
    ['Left: P!', []],
  ])(
    'if another file beside a renamed root looks like an API, with the field "%s"',
    async (field, warnings) => {
      const events = 'schema { query: Events } type Events { E: P! } type P { id: ID }';
      expect(await warningsAtBoot([events, `type Query { ${field} }`])).toEqual(warnings);
    },
  );
});

it("warns once of arguments in a stream's own document", async () => {
  const logger = recordingLogger();
  const schema = 'type Query { E: P! } type P { price(currency: String): Int }';
  const { bus } = await startBus({ schema, logger });
  for (const currency of ['USD', 'EUR'])
    bus.stream('E', { document: `{ E { price(currency: "${currency}") } }` });
  expect(logger.lines.warn).toEqual([
    expect.stringContaining('A stream of "E": The arguments of "price" (currency) are ignored'),
  ]);
});

it('publishes a union with a routing key, whose words no field fills', async () => {
  const schema = 'type Query { E: U! @event(routingKey: "e.<id>") } union U = P type P { id: ID }';
  const engine = new Engine(
    { service: 'app', schema },
    { transport: () => memory(), logger: recordingLogger() },
  );
  const payload = { __typename: 'P', id: '1' };
  try {
    await engine.publish('E', payload, { routingParams: { id: '1' } });
    await expect(engine.publish('E', payload)).rejects.toThrow('its routing key needs <id>');
  } finally {
    await engine.close();
  }
});
