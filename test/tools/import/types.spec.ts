import { closed, importEvent, importFiles, META } from './support/import-files';

const text = { type: 'string' };
const integer = (more: object) => ({ type: 'integer', ...more });

it('prints an event with its settings, descriptions and nested types', () => {
  const stop = closed({ city: text, 'post-code': { type: ['string', 'null'] } }, ['city', 'post-code']);
  const properties = {
    id: { type: 'string', format: 'uuid', description: 'As on the label.' },
    state: { enum: ['PACKED', 'SENT'] },
    stops: { type: 'array', items: stop },
    weight: { type: 'number', deprecated: true },
  };
  const $meta = { ...META, name: 'ParcelSent' };
  const file = { $meta, description: 'It left the depot.', ...closed(properties, ['id', 'state']) };
  expect(importFiles({ 'sent.json': file })).toEqual({
    problems: [],
    warnings: [],
    sdl: `type Query {
  "It left the depot."
  ParcelSent: ParcelSent!
    @event(owner: "depot", exchange: "parcels", routingKey: "parcel.<id>", envelope: BARE)
}

type ParcelSent {
  """
  As on the label.
  Format: uuid.
  """
  id: String!
  state: ParcelSentState!
  stops: [ParcelSentStops!]
  weight: Float @deprecated
}

enum ParcelSentState {
  PACKED
  SENT
}

type ParcelSentStops {
  city: String!
  postCode: String @json(name: "post-code")
}
`,
  });
});

it.each<[object, string, string?]>([
  [{ type: 'boolean' }, 'Boolean!'],
  [{ type: 'string', nullable: true }, 'String'],
  [{ anyOf: [text, { type: 'null' }] }, 'String'],
  [{ type: ['integer', 'number'] }, 'Float!'],
  [integer({ minimum: 0, exclusiveMaximum: 2 ** 31 }), 'Int!'],
  [integer({ format: 'int32' }), 'Int!'],
  [integer({ minimum: 0, maximum: 2 ** 31 }), 'SafeInt!'],
  [integer({ minimum: 0 }), 'Float!', 'An integer of any size is a Float, exact up to 2^53'],
  [integer({ format: 'int64' }), 'BigInt!'],
  [integer({ format: 'uint64', minimum: 0 }), 'BigInt!'],
  [integer({ format: 'int64', minimum: 0, maximum: 100 }), 'Int!'],
  [integer({ minimum: 0, maximum: 2 ** 63 }), 'BigInt!'],
  [{ type: 'number', format: 'int64' }, 'BigInt!'],
  [{ type: ['integer', 'string', 'null'], format: 'int64' }, 'BigInt'],
  [{ anyOf: [integer({ format: 'int64' }), { type: 'null' }] }, 'BigInt'],
  [{ type: 'string', format: 'int64' }, 'String!'],
  [{ enum: [1, 2] }, 'Int!'],
  [{ enum: ['A', null] }, 'EValue'],
  [{ oneOf: [{ const: 'A' }, { const: 'B' }] }, 'EValue!'],
  [{ enum: ['in-transit', 'lost'] }, 'String!', 'no GraphQL names'],
  [{ enum: ['true', 'false'] }, 'String!', 'no GraphQL names'],
  [{ type: 'string', format: 'date-time' }, 'String!'],
  [{ type: 'array', items: { type: 'array', items: { type: ['string', 'null'] } } }, '[[String]!]!'],
  [{ type: 'array', items: [text, text], additionalItems: false }, '[String!]!'],
  [{ type: 'array', items: [text] }, '[JSON]!', 'Its "type" is not fixed'],
  [{ type: 'array', items: { $ref: '#/properties/value' } }, '[JSON!]!', 'nests arrays without end'],
  [{ type: ['string', 'number'] }, 'JSON!', 'It may be number or string'],
  [{ properties: { a: text } }, 'JSON', 'Its "type" is not fixed'],
  [{ type: 'object' }, 'JSON!', 'without declared properties'],
  [{ type: 'object', properties: { a: text }, additionalProperties: text }, 'JSON!', 'keys are not fixed'],
  [{ oneOf: [closed({ a: text }), closed({ b: text })] }, 'JSON!', 'one of several objects'],
  [{ ...closed({ a: text, b: text }), oneOf: [{ required: ['a'] }, { required: ['b'] }] }, 'EValue!'],
  [closed({ __typename: text }), 'JSON!', 'Its key "__typename" cannot be a field'],
  [{ type: 'object', properties: { a: text } }, 'EValue!', 'only in _fullData'],
])('turns %j into %s', (...[value, type, warning]) => {
  const { field, warnings } = importEvent(closed({ value }, ['value']));
  expect(String(field('value').type)).toBe(type);
  expect(warnings).toEqual(warning ? [expect.stringContaining(warning)] : []);
});

it('lists the values of an enum that became a String', () => {
  const { field } = importEvent(closed({ state: { enum: ['in-transit', 'lost'] } }));
  expect(field('state').description).toBe('One of: "in-transit", "lost".');
});

it('merges the properties of allOf', () => {
  const allOf = [{ properties: { a: text }, required: ['a'] }, { properties: { b: { type: 'number' } } }];
  expect(importEvent({ allOf }).sdl).toContain('type E {\n  a: String!\n  b: Float\n}');
});

it('does not rely on formats from draft 2019-09 on, where they are only remarks', () => {
  const $schema = 'https://json-schema.org/draft/2020-12/schema';
  const pair = { type: 'array', prefixItems: [text, text], maxItems: 2 };
  const { consume, field } = importEvent({ $schema, ...closed({ day: { ...text, format: 'date' }, pair }) });
  expect(consume({ day: 'soon' })).toEqual({ day: 'soon', pair: null });
  expect(String(field('pair').type)).toBe('[String!]');
});

it('gives each key a field of its own, and keys that are names keep them', () => {
  const keys = ['a-b', 'a b', 'aB', '2fa', '__proto__', '名前', 'größe', ''];
  const { consume } = importEvent(closed(Object.fromEntries(keys.map((key) => [key, text]))));
  expect(consume(Object.fromEntries(keys.map((key) => [key, key])))).toEqual({
    aB2: 'a-b',
    aB3: 'a b',
    aB: 'aB',
    _2fa: '2fa',
    proto: '__proto__',
    field: '名前',
    groE: 'größe',
    field2: '',
  });
});

it('names keys the same way whatever their order', () => {
  const keys = ['+1', '-1', 'a-b', 'a.b'];
  for (const order of [keys, keys.toReversed()]) {
    const { consume } = importEvent(closed(Object.fromEntries(order.map((key) => [key, text]))));
    expect(consume(Object.fromEntries(keys.map((key) => [key, key])))).toEqual({
      plus1: '+1',
      minus1: '-1',
      aB: 'a.b',
      aB2: 'a-b',
    });
  }
});

it('keeps type names apart from events, roots and scalars', () => {
  const event = (name: string) => ({ $meta: { name }, ...closed({ id: text }) });
  const { contract, field, warnings } = importEvent(
    {
      definitions: { date: closed({ y: text }) },
      ...closed({ a: closed({ x: text }), d: { $ref: '#/definitions/date' } }),
    },
    { 'f.json': event('EA'), 'g.json': event('Query'), 'h.json': event('parcel.lost') },
  );
  expect([...contract.events.values()].map(({ name, field }) => `${name}: ${field.type}`)).toEqual([
    'E: E!',
    'EA: EA!',
    'Query: QueryPayload!',
    'parcelLost: parcelLost!',
  ]);
  expect([field('a').type.name, field('d').type.name]).toEqual(['EA2', 'ED']);
  expect(warnings).toEqual(['h.json: parcelLost: It was "parcel.lost", which is no GraphQL name.']);
});

it('gives an event without properties a placeholder field', () => {
  const { consume, warnings } = importEvent(closed({}));
  expect(consume({})).toEqual({ _empty: null });
  expect(warnings).toEqual([expect.stringContaining('so it got "_empty"')]);
});

it('names an access policy for accessControl, and leaves its code out of the SDL', () => {
  const $meta = { ...META, accessControl: 'user.id === this.owner' };
  const { contract, sdl, warnings } = importEvent({ $meta, ...closed({ id: text }) });
  expect(contract.events.get('E')).toMatchObject({ access: 'EAccess', bare: true, owner: 'depot' });
  expect(sdl).not.toContain('user.id');
  expect(warnings).toEqual([
    'e.json: E: Write the policy "EAccess" in "accessPolicies". It replaces the code "user.id === this.owner".',
  ]);
});

it('warns of a misspelt accessControl', () => {
  const { warnings } = importEvent({ $meta: { ...META, accesControl: 'x' }, ...closed({ id: text }) });
  expect(warnings).toEqual([expect.stringContaining('Did you mean "accessControl"?')]);
});
