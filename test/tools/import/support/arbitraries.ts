import fc from 'fast-check';

const KEYS = ['a', 'b', 'aB', 'a-b', 'a b', '2x', '__x', 'é', '名', 'constructor', 'x-1', '__typename'];
const WORDS = ['ON', 'off', 'in-transit', 'true', '', '__x', '1', 'a"b'];
const INTEGERS = [0, -1, 7, 2 ** 31 - 1, 2 ** 31, -(2 ** 31), -(2 ** 31) - 1, 2 ** 53 - 1, 2 ** 53, 1e21];
const FORMATS: Record<string, string[]> = {
  'date-time': ['2024-02-29T10:00:00.123456789+05:30', '2016-12-31T23:59:60Z', '2024-01-01 00:00:00z'],
  date: ['2024-02-29', '0000-02-29', '0099-12-31', '9999-12-31'],
  time: ['23:59:60Z', '10:00:00.000001-08:00'],
  uuid: ['urn:uuid:123e4567-e89b-12d3-a456-426614174000', '123E4567-E89B-12D3-A456-426614174000'],
  email: [`a@${'b'.repeat(70)}.example`],
  uri: ['HTTP://Example.com:80/a/../b', 'a:b'],
  ipv4: ['0.0.0.0', '255.249.199.10'],
  ipv6: ['::ffff:1.2.3.4'],
  duration: ['P1W'],
  byte: ['abcd'],
};

const key = fc.constantFrom(...KEYS);
const integer = fc.constantFrom(...INTEGERS);
const primitive = fc.oneof(fc.constantFrom<unknown>(...WORDS, null, true, false, 1.5), integer);
const unique = <T>(item: fc.Arbitrary<T>, minLength = 1) => fc.uniqueArray(item, { minLength, maxLength: 3 });
const some = (required: object, optional: object = {}) =>
  fc.record({ ...required, ...optional }, { requiredKeys: Object.keys(required) as never[] });
const type = (name: string) => fc.constantFrom<unknown>(name, name, name, [name, 'null']);

const leaf = fc.oneof(
  some({ type: type('string') }, { format: fc.constantFrom(...Object.keys(FORMATS)) }),
  some({ type: type('integer'), minimum: integer }, { maximum: integer }),
  some({ type: type('integer'), exclusiveMinimum: integer, exclusiveMaximum: integer }),
  some({ type: type('integer') }, { format: fc.constantFrom('int32', 'int64') }),
  some({ type: fc.constantFrom('number', 'boolean', 'string') }, { nullable: fc.constant(true) }),
  some({
    type: unique(fc.constantFrom('string', 'integer', 'number', 'boolean', 'null', 'array', 'object')),
  }),
  some({ enum: fc.oneof(unique(fc.constantFrom('ON', 'off', null)), unique(primitive)) }),
  some({ const: primitive }),
  fc.boolean(),
);

/** Recursive references stand only inside an object or an array, where validators can follow them. */
const { object, schema } = fc.letrec<Record<string, any>>((tie) => {
  const reference = fc.constantFrom('#', '#/definitions/one', 'shared/two.json');
  const inner = fc.oneof(
    { arbitrary: tie('schema'), weight: 5 },
    some({ $ref: reference }),
    some({ $ref: reference }, { required: unique(key), properties: fc.constant({ b: { type: 'string' } }) }),
  );
  const options = fc.array(fc.oneof(tie('schema'), tie('object')), { minLength: 1, maxLength: 2 });
  const members = fc.dictionary(key, inner, { minKeys: 1, maxKeys: 3, noNullPrototype: true });
  return {
    object: fc.oneof(
      {
        arbitrary: some({ type: type('object'), properties: members }, { required: unique(key) }),
        weight: 1,
      },
      {
        arbitrary: members.chain((properties) =>
          some({
            type: type('object'),
            properties: fc.constant(properties),
            required: fc.subarray(Object.keys(properties)),
            additionalProperties: fc.constant(false),
          }),
        ),
        weight: 3,
      },
      some({ properties: members }, { additionalProperties: leaf, patternProperties: some({ '^x-': leaf }) }),
    ),
    schema: fc.oneof(
      { maxDepth: 2 },
      { arbitrary: leaf, weight: 9 },
      { arbitrary: tie('object'), weight: 3 },
      { arbitrary: some({ type: type('array'), items: inner }), weight: 2 },
      some({ type: type('array'), items: options }, { additionalItems: leaf, maxItems: fc.nat(3) }),
      fc.oneof(some({ anyOf: options }), some({ oneOf: options }), some({ allOf: options })),
      some({ if: leaf, then: tie('schema') }, { else: tie('schema'), not: leaf }),
    ),
  };
});

const combined = fc.oneof(
  { arbitrary: object, weight: 3 },
  fc
    .tuple(object, fc.constantFrom('allOf', 'anyOf', 'oneOf'), object, object)
    .map(([base, keyword, ...parts]) => ({ ...base, additionalProperties: true, [keyword]: parts })),
);

/** An event's schema, and that of the file `shared/two.json`, whose references point back. */
export const definitions = fc.tuple(combined, fc.oneof(object, schema), object).map(([root, one, two]) => ({
  root: { ...root, definitions: { one } },
  two: JSON.parse(
    JSON.stringify(two).replaceAll('"#', '"../e.json#').replaceAll('shared/two.json', '#'),
  ) as object,
}));

/** A value that follows a schema loosely, with the values at which scalars tend to fail. A validator has the say. */
export function guessValue(
  given: any,
  files: { root: any; two: any },
  next: () => number,
  depth = 0,
): unknown {
  const pick = <T>(items: readonly T[]): T => items[next() % items.length]!;
  const guess = (inner: unknown) => guessValue(inner, files, next, depth + 1);
  if (typeof given !== 'object' || depth > 7)
    return pick([...WORDS, ...INTEGERS, null, true, 0.1, [1], { a: 1 }]);
  if (given.$ref) {
    const isRoot = given.$ref.endsWith('#') && next() % 4 > 0;
    return guess(given.$ref.endsWith('one') ? files.root.definitions.one : isRoot ? files.root : files.two);
  }
  if ('const' in given) return given.const;
  if (given.enum) return pick(given.enum);
  const options =
    given.anyOf ?? given.oneOf ?? (given.then === undefined ? undefined : [given.then, given.else]);
  const parts: unknown[] = given.allOf ?? (options ? [pick(options)] : []);
  if (parts.length > 0) {
    if (!given.properties && parts.length === 1) return guess(parts[0]);
    const values = [...(given.properties ? [{ properties: given.properties }] : []), ...parts].map(guess);
    return values.every((value) => typeof value === 'object') ? Object.assign({}, ...values) : pick(values);
  }
  if (given.nullable && next() % 3 === 0) return null;
  switch (pick([given.type ?? ['object', 'object', 'object', 'string']].flat())) {
    case 'null':
      return null;
    case 'boolean':
      return pick([true, false]);
    case 'integer':
      return pick(INTEGERS);
    case 'number':
      return pick([...INTEGERS, 0.1, 5e-324]);
    case 'string':
      return pick(FORMATS[given.format] ?? WORDS);
    case 'array':
      return Array.from({ length: next() % 4 }, (_, index) =>
        guess(Array.isArray(given.items) ? (given.items[index] ?? given.additionalItems) : given.items),
      );
  }
  const declared = new Map(Object.entries(given.properties ?? {}));
  const optional = [...declared.keys(), ...(given.additionalProperties === false ? [] : [pick(KEYS)])];
  const keys = [...(given.required ?? []), ...optional.filter(() => next() % (depth + 3) < 2)];
  return Object.fromEntries(
    keys.map((name) => [name, guess(declared.get(name) ?? given.additionalProperties)]),
  );
}
