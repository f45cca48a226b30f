import { buildSchema, parse, print, Source } from 'graphql';
import { BUILT_IN_SDL, loadContract, wireName } from '../../lib/contract';
import { load, problemsOf } from './support/load';

const files = (...texts: string[]) => texts.map((text, index) => new Source(text, `${'abc'[index]}.graphql`));
const topics = (...texts: string[]) => [...load({ schema: files(...texts) }).events.keys()];
const A = 'type Query { A: A! }\ntype A { id: ID }';

describe('merging', () => {
  it('takes several Query blocks, and repeats that differ only in order and prose', () => {
    expect(
      topics(
        'type Query { A: T! } type T { x: Int k: K } enum K { P Q }',
        'type Query { "Again." A: T! B: T! } "Described." type T { k: K x: Int } enum K { Q P }',
        'extend type Query { C: T! }',
      ),
    ).toEqual(['A', 'B', 'C']);
  });

  it('folds in extensions, each once', () => {
    const extension = 'extend type A { k: K } extend enum K { Q }';
    const { sdl } = load({ schema: files(extension, `${A} enum K { P }`, extension) });
    expect(print(sdl).replace(/\s+/g, ' ')).toBe(
      'type A { id: ID k: K } enum K { P Q } type Query { A: A! }',
    );
  });

  it('follows a renamed root, also beside files that use Query', () => {
    const renamed = 'schema { query: Events } type Events { B: B! } type B { id: ID }';
    expect(load({ schema: renamed }).schema.getQueryType()!.name).toBe('Events');
    expect(topics(renamed, A)).toEqual(['B', 'A']);
    expect(
      topics('schema { query: Events } type Events { Searched: Query! } type Query { text: String }'),
    ).toEqual(['Searched']);
  });

  it("leaves out an API's own Query beside a renamed root", () => {
    const renamed = 'schema { query: Events } type Events { B: B! } type B { id: ID }';
    expect(topics(`${renamed} type Query { me: B! }`)).toEqual(['B']);
    expect(topics(`${renamed} type Query { me: B! query: Query! }`, A)).toEqual(['B', 'A']);
    expect(topics(renamed, 'type Query { b(id: ID!): B } extend type Query { me: B! }', A)).toEqual([
      'B',
      'A',
    ]);
    expect(topics(renamed, 'type Query { all: [B!]! }')).toEqual(['B']);
  });

  it("leaves out an API's own Mutation beside a renamed one", () => {
    const schema = 'schema { mutation: Requests } type Requests { ping: Int } type Mutation { login: Int }';
    expect(Object.keys(load({ schema }).schema.getMutationType()!.getFields())).toEqual(['ping']);
  });

  it('lets a payload type be called Subscription', () => {
    const { schema } = load({ schema: 'type Query { Renewed: Subscription! } type Subscription { id: ID }' });
    expect(schema.getSubscriptionType()).toBeFalsy();
  });

  it('loads requests without events, and no schema at all', () => {
    const contract = load({
      schema: ['type Mutation { a(input: In!): Int } input In { n: Int = 1 }', 'type Mutation { b: Int }'],
      documents: 'mutation Call($input: In!) { a(input: $input) }',
    });
    expect(Object.keys(contract.schema.getMutationType()!.getFields())).toEqual(['a', 'b']);
    expect(contract.requestOperations.map(({ name }) => name)).toEqual(['Call']);
    expect([contract.events.size, contract.operations.length, load({}).events.size]).toEqual([0, 0, 0]);
  });

  it('marks what publishes declares', () => {
    const publishable = (publishes?: string[]) =>
      [...load({ schema: [A, 'type Query { B: A! }'], publishes }).events.values()].map(
        (event) => event.publishable,
      );
    expect(publishable()).toEqual([true, true]);
    expect(publishable(['type Query { B: A! } extend type Query { C: A! }'])).toEqual([false, true, true]);
    expect(publishable([])).toEqual([false, false]);
  });
});

describe('@event and @json', () => {
  const sdl = `type Query { A: A! @event(owner: "o", exchange: "x", routingKey: "a.<id>", envelope: BARE, access: "p") }
    type A { id: ID @json(name: "the-id") }`;

  it.each([
    ['text', sdl],
    ['text that repeats the definitions', BUILT_IN_SDL + sdl],
    ['a document without locations', parse(sdl, { noLocation: true })],
    ['a built schema', buildSchema(BUILT_IN_SDL + sdl)],
    ['a built schema beside its text', [buildSchema(BUILT_IN_SDL + sdl), sdl]],
  ])('are read from %s', (_, schema) => {
    const contract = load({ schema });
    const settings = {
      owner: 'o',
      exchange: 'x',
      routingKey: { bindings: ['a.*'] },
      bare: true,
      access: 'p',
    };
    expect(contract.events.get('A')).toMatchObject(settings);
    expect(wireName((contract.schema.getType('A') as any).getFields().id)).toBe('the-id');
  });
});

describe('a checksum', () => {
  const sdl =
    'type Query { A: A! } type A { id: ID i: I } interface I { k: K } type B implements I { k: K } enum K { P Q }';
  const sum = (schema: string) => load({ schema }).events.get('A')!.checksum;

  it('stays the same from release to release', () => {
    expect(sum(sdl)).toBe('67b9fda12733');
  });

  it.each([
    ['id: ID i: I', '# note\n"Described." i: I id: ID @deprecated'],
    ['P Q', 'Q P'],
    ['A: A!', 'A: A! Other: Other! } type Other { n: Int'],
  ])('ignores "%s" becoming %j', (from, to) => expect(sum(sdl.replace(from, to))).toBe(sum(sdl)));

  it.each([
    ['id: ID', 'id: ID!'],
    ['id: ID', 'id: ID @json(name: "ID")'],
    ['P Q', 'P Q R'],
    ['I { k: K } enum', 'I { k: K n: Int } enum'],
    ['A: A!', 'A: A! @event(envelope: BARE)'],
  ])('notices "%s" becoming %j', (from, to) => expect(sum(sdl.replace(from, to))).not.toBe(sum(sdl)));
});

describe('an error in SDL names the file, the line and the fix', () => {
  const withEvent = (settings: string) => [`type Query { A: A! @event(${settings}) } type A { id: ID }`];
  const withFields = (fields: string) => [`type Query { A: A! }\ntype A { ${fields} }`];

  it.each<[string[], string]>([
    [['type Query {\n  A A! }'], 'a.graphql:2:5: Syntax Error: Expected ":", found Name "A".'],
    [
      [A, '\n\ntype A { id: ID! }'],
      'b.graphql:3:6: Type "A" is defined in two ways, here and at a.graphql:2:6. Make the two the same, or rename one.',
    ],
    [
      [A, 'extend type A { id: Int }'],
      'b.graphql:1:17: "A.id" is defined in two ways, here and at a.graphql:2:10. Make the two the same, or rename one.',
    ],
    [
      withFields('id: ID id: Int'),
      'a.graphql:2:17: "A.id" is defined in two ways, here and at a.graphql:2:10. Make the two the same, or rename one.',
    ],
    [
      [A, 'type Query { A: B! } type B { id: ID }'],
      'b.graphql:1:14: Event "A" is defined in two ways, here and at a.graphql:1:14. Make the two the same, or rename one.',
    ],
    [
      [...withEvent('owner: "x"'), ...withEvent('owner: "y"')],
      `b.graphql:1:14: Event "A" has two owners, "y" here and "x" at a.graphql:1:14. Keep it in one service's SDL, or rename one.`,
    ],
    [[A, 'extend enum A { X }'], 'b.graphql:1:13: "A" is declared as "enum" here, but must be "type".'],
    [
      [A, 'extend type Missing { n: Int }'],
      'b.graphql:1:13: Type "Missing" is extended but never defined. Define it, or drop "extend".',
    ],
    [
      ['schema { query: Events }'],
      'a.graphql:1:17: Unknown root type "Events". Define it, or correct the name.',
    ],
    [
      withFields('a: Strng b: Strng'),
      'a.graphql:2:13: Unknown type "Strng". Did you mean "String"? Define it, or add its file to "schema".',
    ],
    [
      withFields('a: ID @key'),
      'a.graphql:2:17: Unknown directive "@key". Declare it, or correct the name; @event and @json are built in.',
    ],
    [[A, 'type Empty'], 'b.graphql:1:6: Type Empty must define one or more fields.'],
    [[A.replace('A!', 'A')], 'a.graphql:1:14: Event "A" may be null. Write "A: A!".'],
    [
      [A.replace('A: A!', 'A(id: ID): A!')],
      'a.graphql:1:14: Event "A" has arguments. Remove them: the data of an event goes in its type.',
    ],
    [
      ['type Query { N: [Int!]! }'],
      'a.graphql:1:14: Event "N" has the type [Int!]!, but a payload is an object. Wrap it: "type N { value: [Int!]! }".',
    ],
    [
      withEvent('ownr: "x"'),
      'a.graphql:1:27: Unknown argument "ownr" on directive "@event". Did you mean "owner"?',
    ],
    [
      withEvent('owner: x'),
      'a.graphql:1:34: The owner of event "A" must be a string. Put it in double quotes.',
    ],
    [
      withEvent('exchange: ""'),
      'a.graphql:1:37: The exchange of event "A" is empty. Give it a value, or leave it out.',
    ],
    [
      withEvent('envelope: "BARE"'),
      'a.graphql:1:37: The envelope of event "A" is "BARE". Write BARE or STANDARD, without quotes.',
    ],
    [
      withEvent('routingKey: "a.{b"'),
      'a.graphql:1:39: The routingKey of event "A" is not valid. "{" is never closed (position 3). Add "}".',
    ],
    [
      withFields('a: ID @event'),
      `a.graphql:2:17: @event does nothing on "A.a". Move it to the event's field of Query.`,
    ],
    [
      withFields('a: ID b: ID @json(name: "a")'),
      'a.graphql:2:16: "A.b" has the JSON key "a", as "a" has. Give each its own key.',
    ],
    [
      withFields('a: ID @json(name: 1)'),
      'a.graphql:2:10: "A.a" needs a string as the name in @json. Put the key in double quotes.',
    ],
    [
      [A, 'extend type A implements I interface I { id: ID @json(name: "ID") }'],
      'a.graphql:2:10: "A.id" has the JSON key "id", but "ID" in interface "I". Give both the same @json.',
    ],
  ])('%j', (texts, message) => {
    expect(problemsOf({ schema: files(...texts) })).toEqual([message]);
    expect(loadContract({ schema: files(...texts) }, [])).toBeUndefined();
  });

  it('comes together with all the others, those of documents too', () => {
    const schema = files(A, 'type A { id: Int }\nscalar Money\ntype Query { B: A }');
    const places = problemsOf({ schema, documents: '{ A { nope } }' }).map(
      (problem) => problem.split(': ')[0],
    );
    expect(places).toEqual(['b.graphql:1:6', 'b.graphql:2:8', 'b.graphql:3:14', '<documents>:1:7']);
  });

  it.each([
    [5],
    [null],
    [{}],
    [{ kind: 'Document' }],
    [{ getTypeMap: () => null }],
    ['{'.repeat(3) + ' a {'.repeat(50_000)],
  ])('and is never thrown (%#)', (schema: any) =>
    expect(problemsOf({ schema })).toEqual([expect.stringContaining('<schema>')]),
  );
});
