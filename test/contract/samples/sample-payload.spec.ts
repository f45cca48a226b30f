import { GraphQLScalarType } from 'graphql';
import { resolvers } from 'graphql-scalars';
import { loadContract, PayloadValidationError, type ContractInput } from '../../../lib/contract';
import { samplePayload, type SampleOptions } from '../../../lib/contract/samples/sample-payload';
import { sampleRoutingKey } from '../../../lib/contract/samples/sample-routing-key';
import { routingKeyFor } from '../../../lib/engine/publishing/routing-key';

const SEEDS = Array.from({ length: 30 }, (_, seed) => seed);

function load(schema: string, input: ContractInput = {}) {
  const problems: any[] = [];
  const contract = loadContract({ schema, ...input }, problems)!;
  expect(problems).toEqual([]);
  return {
    event: contract.events.get('E')!,
    contract,
    check: contract.compileCheck('E', { unknownFields: 'reject', maxDepth: 64 }),
    sample: (options?: SampleOptions): any => samplePayload(contract, 'E', options),
  };
}

const ORDER = `
  type Query { E: Order! }
  type Order { id: ID!, customerEmail: String!, note: String, lines: [Line!]!, address: Address, paid: Payment!, state: State! }
  type Line { sku: String!, quantity: Int! }
  type Address { city: String!, country: String! }
  union Payment = Card | Voucher
  type Card { last4: String! }
  type Voucher { code: String! }
  enum State { OPEN, LOST @deprecated }`;

describe('samplePayload', () => {
  it('fills every field with a value that suits its name', () => {
    const order = load(ORDER).sample();
    expect(order).toMatchObject({
      id: expect.stringMatching(/^[\da-f-]{36}$/),
      customerEmail: expect.stringMatching(/@example\.com$/),
      note: expect.any(String),
      address: { country: expect.stringMatching(/^[A-Z]{2}$/) },
      state: 'OPEN',
    });
    expect(order.lines[0].quantity).toBeLessThanOrEqual(5);
  });

  it('gives the same payload for a seed, even after a field is added, and another for another seed', () => {
    const { sample } = load(ORDER);
    const wider = load(ORDER.replace('{ id: ID!,', '{ extra: Int!, id: ID!,'));
    expect(wider.sample({ seed: 7 })).toEqual({ ...sample({ seed: 7 }), extra: expect.any(Number) });
    expect(new Set(SEEDS.map((seed) => sample({ seed }).id)).size).toBe(SEEDS.length);
    expect(new Set(SEEDS.map((seed) => sample({ seed }).paid.__typename)).size).toBe(2);
  });

  it('has plain JSON for every scalar of graphql-scalars, which a handler reads without errors', () => {
    const names = Object.keys(resolvers).filter((name) => name !== 'Void');
    const fields = names.map((name) => `f${name}: ${name}!`).join(' ');
    const { sample, check, contract } = load(`type Query { E: All! } type All { ${fields} nothing: Void }`);
    const { project } = contract.select('E', { consumer: 'Test' }, [])!;
    for (const seed of SEEDS) {
      const errors: any[] = [];
      project(check(JSON.parse(JSON.stringify(sample({ seed })))), errors);
      expect(errors).toEqual([]);
    }
  });

  it('merges overrides at any depth, completes list items, and picks the member that fits', () => {
    const { sample } = load(ORDER);
    const overrides = {
      note: null,
      address: { city: 'Bern' },
      lines: [{ sku: 'A' }, {}, {}],
      paid: { code: 'X' },
    };
    for (const seed of SEEDS) {
      const order = sample({ seed, overrides });
      expect(order).toMatchObject({ ...overrides, id: sample({ seed }).id, paid: { __typename: 'Voucher' } });
      expect(order.address.country).toBe(sample({ seed }).address.country);
      expect(order.lines[2]).toEqual({ sku: expect.any(String), quantity: expect.any(Number) });
    }
  });

  it.each([
    [{ adress: {} }, 'adress: Order has no such field. Did you mean "address"?'],
    [{ id: null }, 'id: Expected ID!'],
    [{ lines: 5 }, 'lines: Expected [Line!]!'],
    [{ paid: { __typename: 'Cash' } }, 'paid'],
  ])('refuses the overrides %j', (overrides, message) => {
    const sample = () => load(ORDER).sample({ overrides });
    expect(sample).toThrow(PayloadValidationError);
    expect(sample).toThrow(message);
  });

  it('ends recursion through fields, lists, unions and interfaces, and stays small', () => {
    const links = Array.from({ length: 12 }, (_, n) => `link${n}: [Other!]!`).join(' ');
    const { sample, check } = load(`
      type Query { E: Tree! }
      type Tree { parent: Tree, children: [Tree!]!, expression: Expression!, other: Other, constructor: Int! }
      union Expression = Sum | Literal
      type Sum { left: Expression!, right: Expression! }
      type Literal { value: Int! }
      interface Other { tree: Tree }
      type Dense implements Other { tree: Tree, ${links} }`);
    for (const seed of SEEDS) {
      expect(JSON.stringify(check(sample({ seed }))).length).toBeLessThan(30_000);
      expect(sample({ seed }).parent.children).toEqual([]);
    }
    const circular: any = { children: [] };
    circular.parent = circular;
    expect(() => sample({ overrides: circular })).toThrow(PayloadValidationError);
  });

  it('names a type that has no finite value, and an unknown event', () => {
    const { sample, contract } = load('type Query { E: Loop! } type Loop { next: Loop! }');
    expect(sample).toThrow('Cannot make a sample of "E": no finite value fits Loop');
    expect(() => samplePayload(contract, 'e')).toThrow('the schema has no such event. Did you mean "E"?');
  });

  describe("with an app's own scalar", () => {
    const sdl =
      'scalar Money type Query { E: Sale! } type Sale { price: Money!, tip: Money, fees: [Money!]! }';
    const Money = new GraphQLScalarType({ name: 'Money', serialize: (money: any) => money.cents });

    it('says how to supply a value, and takes it either way', () => {
      const { sample } = load(sdl, { scalars: { Money } });
      expect(sample).toThrow(
        'Cannot make a sample of "E": no value is known for the scalar Money at price. ' +
          'Give that field in the overrides, or pass "scalarSamples: { Money: … }".',
      );
      expect(sample({ overrides: { price: { cents: 1 } } })).toEqual({ price: { cents: 1 }, fees: [] });
      expect(sample({ scalarSamples: { Money: { cents: 2 } } }).tip).toEqual({ cents: 2 });
    });

    it('gives text where the scalar has no implementation, as in the tools', () => {
      expect(load(sdl, { unknownScalars: 'allow' }).sample().price).toEqual(expect.any(String));
    });

    it('gives a Date to a DateTime that takes nothing else', () => {
      const DateTime = new GraphQLScalarType({
        name: 'DateTime',
        serialize: (date: any) => date.toISOString(),
      });
      const { sample } = load('type Query { E: T! } type T { at: DateTime! }', { scalars: { DateTime } });
      expect(sample().at).toBeInstanceOf(Date);
    });
  });
});

describe('samples of events with a routing key', () => {
  it('keep dots out of the fields that are its words', () => {
    const { sample, check, event } = load(`
      type Query { E: T! @event(routingKey: "<email>.<price>.<note>.<contact>") }
      type T { email: String, price: Float!, note: String!, contact: EmailAddress! }`);
    for (const seed of SEEDS) {
      expect(routingKeyFor(event, check(sample({ seed })), {}).split('.')).toHaveLength(4);
    }
  });

  it('get a key that matches a pattern with choices and words that the payload lacks', () => {
    const { event } = load(`
      type Query { E: T! @event(routingKey: "<tenant>.<id>.{read,moved.<to>}") }
      type T { id: ID! @json(name: "_id") }`);
    expect(sampleRoutingKey(event, { _id: '7' })).toMatch(/^[a-z-]+\.7\.read$/);
    expect(sampleRoutingKey(event, { _id: '7' }, { tenant: 'a', to: 'b' })).toBe('a.7.moved.b');
  });
});
