import fc from 'fast-check';
import { resolvers } from 'graphql-scalars';
import { leafLength } from '../../lib/contract/json/leaf-length';
import { event } from './support/load';

function reader(type: string) {
  const { consume } = event(`v: ${type}`);
  return (v: unknown) => consume({ v }).payload!.v;
}

describe('a Timestamp', () => {
  it.each([
    1_700_000_000_000.5,
    'Fri, 01 Mar 2024 10:00:00 +0000',
    'Fri, 1 Mar 2024 10:00 EST',
    'Thu, 29 Feb 2024 10:00:00 GMT',
    'Fri Mar 01 2024 10:00:00 GMT+0100 (Central European Standard Time)',
    'Fri Mar 01 10:00:00 -0330 2024',
    'Fri Mar  1 10:00:00 UTC 2024',
    'March 1, 2024 12:30 AM UTC',
    '1 March 2024 UTC',
    '2024-03-01 10:00:00 UTC',
    '2024-03-01 10:00:00.25 +0100',
    '2024/03/01 10:00:00 GMT+2',
    '03/25/2024 10:00:00 Z',
    '+012024-03-01T10:00:00.000Z',
    '2024-03-01T24:00:00Z',
    '2024-03',
  ])('is read from %s', (value) => {
    expect(reader('Timestamp')(value)).toEqual(new Date(value));
  });

  it.each([
    'Fri, 01 Mar 2024 10:00:00',
    '30 Feb 2024 10:00:00 GMT',
    '03/01/2024 10:00:00 UTC',
    '01 Mar 24 10:00:00 GMT',
    '2024-03-01 10:00:00 IST',
    '2024-03-01T24:00:01Z',
    'room 1 2024 UTC',
  ])('is not guessed from %s', (value) => {
    expect(reader('Timestamp')(value)).toBeNull();
  });
});

it('reads dollars however they are marked', () => {
  const read = reader('USCurrency');
  expect(['$ 5.00', '$5.', '+$5', '5 $', '$5.00 USD', '$ -5'].map(read)).toEqual([
    500, 500, 500, 500, 500, -500,
  ]);
  expect(['$.', '$', '5 EUR', '$5.001', '-$-5'].map(read)).toEqual(Array(5).fill(null));
});

describe('a Byte that is valid as hex and as base64', () => {
  const HASH = 'E3B0C44298FC1C149AFBF4C8996FB92427AE41E4649B934CA495991B7852B855';

  it.each(['0'.repeat(16), '0'.repeat(64), '0a0b0c0d0e0f0a0b', 'A'.repeat(64), 'DEADBEEF'])(
    'opens whole from %s',
    (text) => {
      expect(reader('Byte')(text)).toEqual(Buffer.from(text, 'base64'));
    },
  );

  it('is refused if it is a hash that would be taken for base64', () => {
    expect([HASH, `00${HASH.slice(2).toLowerCase()}`].map(reader('Byte'))).toEqual([null, null]);
    expect(event('v: Byte').issues({ v: HASH })).toHaveLength(1);
  });

  it('never gives other bytes than graphql-scalars', () => {
    const read = reader('Byte');
    const property = fc.property(fc.stringMatching(/^(([0-9a-f]{4}){1,20}|([0-9A-F]{4}){1,20})$/), (text) => {
      expect([null, resolvers.Byte!.parseValue(text)]).toContainEqual(read(text));
    });
    fc.assert(property, { seed: 5, numRuns: 500 });
  });
});

it('measures text as long as JSON writes it', () => {
  const text = fc.string({ unit: fc.constantFrom(...'a"\\\n\u0001\u007f€😀[]', '\ud800', '\udc00') });
  const property = fc.property(text, (value) => leafLength(value) === JSON.stringify(value).length - 2);
  fc.assert(property, { seed: 5, numRuns: 500 });
});
