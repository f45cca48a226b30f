import Ajv from 'ajv';
import addFormats from 'ajv-formats';
import fc from 'fast-check';
import { getNullableType, isListType, isObjectType, type GraphQLOutputType } from 'graphql';
import { wireName } from '../../../lib/contract';
import { parseBody } from '../../../lib/engine/wire/body';
import { definitions, guessValue } from './support/arbitraries';
import { closed, importEvent } from './support/import-files';

const SEED = Number(process.env.IMPORT_SEED ?? 20_240_229);
const RUNS = Number(process.env.IMPORT_RUNS ?? 100);

function validator(root: object, two: object = {}) {
  const ajv = new Ajv({ strict: false, ownProperties: true, validateSchema: false, meta: false });
  addFormats(ajv);
  ajv.addSchema(two, 'file:///shared/two.json').addSchema(root, 'file:///e.json');
  return ajv.getSchema('file:///e.json')!;
}

/** What a handler must get: the same values under the fields' names, and null for what is absent. */
function expected(type: GraphQLOutputType, value: any, onUndeclared: (type: string) => void): unknown {
  const inner = getNullableType(type);
  if (value === null) return null;
  if (isListType(inner)) return value.map((item: unknown) => expected(inner.ofType, item, onUndeclared));
  if (!isObjectType(inner)) return value;
  if (typeof value !== 'object' || Array.isArray(value)) throw new Error(`${inner.name} got no object.`);
  const fields = Object.values(inner.getFields());
  if (Object.keys(value).some((key) => !fields.map(wireName).includes(key))) onUndeclared(inner.name);
  const given = new Map(Object.entries(value));
  return Object.fromEntries(
    fields.map((field) => [
      field.name,
      expected(field.type, given.get(wireName(field)) ?? null, onUndeclared),
    ]),
  );
}

const asNumber = (_key: string, value: unknown) => (typeof value === 'bigint' ? Number(value) : value);

it('hands a consumer every value of every valid payload, or has warned that it stays in _fullData', () => {
  let valid = 0;
  const property = fc.property(definitions, fc.integer({ min: 1 }), (files, seed) => {
    const isValid = validator(files.root, files.two);
    const { contract, consume, warnings } = importEvent(files.root, { 'shared/two.json': files.two });
    const warned = warnings
      .filter((line) => line.includes('_fullData'))
      .flatMap((line) => line.split(': ')[1]!.split(', '));
    let state = seed % 2_147_483_646 || 1;
    const next = () => (state = (state * 48_271) % 2_147_483_647);

    for (let count = 0; count < 40; count++) {
      const data = guessValue(files.root, files, next);
      if (typeof data !== 'object' || data === null || Array.isArray(data) || !isValid(data)) continue;
      valid++;
      const { type } = contract.events.get('E')!.field;
      const wanted = expected(type, data, (name) => expect(warned).toContain(name));
      expect(JSON.stringify(consume(data), asNumber)).toBe(JSON.stringify(wanted));
    }
  });
  fc.assert(property, { seed: SEED, numRuns: RUNS, endOnFailure: true });
  expect(valid).toBeGreaterThan(RUNS * 10);
});

it.each(['http://json-schema.org/draft-07/schema#', 'https://json-schema.org/draft/2020-12/schema'])(
  'keeps every digit of an int64, sent as a number or as text, under %s',
  ($schema) => {
    const { consume } = importEvent({ $schema, ...closed({ id: { type: 'integer', format: 'int64' } }) });
    for (const id of ['9223372036854775807', '"9223372036854775807"'])
      expect(consume(parseBody(Buffer.from(`{"id":${id}}`)))).toEqual({ id: 2n ** 63n - 1n });
  },
);

const padded = (max: number, length: number) => fc.nat(max).map((part) => String(part).padStart(length, '0'));

it.each([
  [
    'date',
    'LocalDate',
    fc.tuple(padded(9999, 4), padded(12, 2), padded(31, 2)).map((parts) => parts.join('-')),
  ],
  ['ipv4', 'IPv4', fc.ipV4()],
])('takes every valid %s unchanged as a %s', (format, scalar, texts) => {
  const schema = closed({ value: { type: 'string', format } });
  const isValid = validator(schema);
  const { consume, field } = importEvent(schema);
  expect(String(field('value').type)).toBe(scalar);
  const payloads = texts.map((value) => ({ value })).filter((data) => isValid(data) === true);
  fc.assert(
    fc.property(payloads, (data) => expect(consume(data)).toEqual(data)),
    { seed: SEED, numRuns: 1000 },
  );
});

it('keeps any description and any key as text', () => {
  const pieces = fc.constantFrom(
    '"""',
    '"',
    '\\',
    '\n',
    '\r',
    '\t',
    ' ',
    '\0',
    '\u0085',
    '😀',
    '#',
    '} type X {',
  );
  const text = fc.string({ unit: fc.oneof(pieces, fc.constantFrom('a', '\n')), minLength: 1 });
  const property = fc.property(text, text, (description, key) => {
    const { contract } = importEvent(closed({ [key]: { type: 'string', description } }));
    const fields = Object.values<any>((contract.schema.getType('E') as any).getFields());
    expect(fields.map((field) => [wireName(field), field.description])).toEqual([[key, description]]);
  });
  fc.assert(property, { seed: SEED, numRuns: 100 });
});
