import { execFileSync } from 'node:child_process';
import fc from 'fast-check';
import { GraphQLScalarType } from 'graphql';
import { resolvers } from 'graphql-scalars';
import { event, overTheWire } from './support/load';
import { SCALAR_CASES, type ScalarCase } from './support/scalar-cases';

const REFUSED = Symbol('refused');

/** Both sides of a field, each giving REFUSED for a bad value. */
function field(type: string, more = {}) {
  const { publish, issues, consume } = event(`v: ${type}!`, more);
  const write = (v: unknown) => (issues({ v }).length > 0 ? REFUSED : overTheWire(publish({ v })).v);
  const read = (v: unknown) => {
    const { payload, errors } = consume({ v });
    expect(errors).toHaveLength(payload ? 0 : 1);
    return payload ? payload.v : REFUSED;
  };
  return { write, read, carry: (v: unknown) => (write(v) === REFUSED ? REFUSED : read(write(v))) };
}

/** A `Time` is read on the day of the reading. */
const comparable = (name: string, value: any) =>
  name === 'Time' && value instanceof Date ? value.toISOString().slice(11) : value;

// The library advises patching BigInt.prototype.
beforeAll(() => jest.spyOn(console, 'warn').mockImplementation());
afterAll(() => jest.restoreAllMocks());

it('has cases for every scalar of graphql-scalars', () => {
  expect(Object.keys(SCALAR_CASES).sort()).toEqual(Object.keys(resolvers).sort());
});

describe.each(Object.entries<ScalarCase>(SCALAR_CASES))(
  '%s',
  (name, { valid, read: foreign = [], bad, takes }) => {
    const { write, read, carry } = field(name);
    const texts = valid.map(([sent]) => write(sent)).filter((wire) => typeof wire === 'string');

    it('carries valid values, and reads what other senders write', () => {
      for (const [sent, received = sent] of valid)
        expect([sent, comparable(name, carry(sent))]).toEqual([sent, received]);
      for (const [wire, received] of foreign) expect([wire, read(wire)]).toEqual([wire, received]);
    });

    it("reads what the library's serializer writes, and writes what its parser reads", () => {
      const scalar = resolvers[name]!;
      for (const [sent] of valid) {
        const [ours, theirs] = [carry(sent), scalar.parseValue(write(sent))];
        // The library rounds degrees to 8 places, and multiplies dollars as floats.
        if (typeof ours === 'number') expect(theirs).toBeCloseTo(ours, 6);
        else expect(comparable(name, theirs)).toEqual(comparable(name, ours));
        if (name === 'Byte') continue;
        const written = read(overTheWire(scalar.serialize(sent)));
        if (typeof ours === 'number') expect(written).toBeCloseTo(ours, 6);
        else expect(comparable(name, written)).toEqual(comparable(name, ours));
      }
    });

    it('refuses the wrong shape on both sides', () => {
      expect(bad.filter((value) => write(value) !== REFUSED)).toEqual([]);
      expect(bad.filter((value) => read(value) !== REFUSED)).toEqual([]);
    });

    it('refuses the wrong type on both sides', () => {
      const wrapped = valid.flatMap(([sent]) => [[write(sent)], { value: write(sent) }]);
      const wrong = [true, false, [], {}, ...wrapped, ...(takes === 'numbers' ? [] : [0, 5, 1.5])].filter(
        (value) =>
          takes !== 'anything' && (takes !== 'objects' || typeof value !== 'object' || Array.isArray(value)),
      );
      const notJson = [NaN, Infinity, () => 1, Symbol(), new Map(), new Date(NaN)];
      expect([...wrong, ...notJson].filter((value) => write(value) !== REFUSED)).toEqual([]);
      expect(wrong.filter((value) => read(value) !== REFUSED)).toEqual([]);
    });

    // With the library's own patterns, some of these would not end within the life of the machine.
    it('refuses text of great length, or hands it over whole', () => {
      const stretched = [...texts.slice(0, 1), '1'].flatMap((text) =>
        [900, 200_000].flatMap((length) => [
          text + '0'.repeat(length),
          `${text.slice(0, -1)}${'0'.repeat(length)}\0`,
          `${text.replace(/\d+|[a-z]$/g, (part) => part.padEnd(length / 5, '1'))}\0`,
          `${text.replace(/[ ,]/g, (part) => part.padEnd(length / 5, ' '))}\0`,
        ]),
      );
      for (const text of stretched) {
        for (const got of [carry(text), read(text)]) {
          if (got === REFUSED) continue;
          if (typeof got === 'number')
            expect(got).toBe(Number(name === 'USCurrency' ? `${text.replace(/[$,]/g, '')}e2` : text));
          else if (Buffer.isBuffer(got))
            expect([got.toString('hex'), got.toString('base64')]).toContain(text);
          else expect(String(got) === (name === 'URL' ? new URL(text).href : text)).toBe(true);
        }
      }
    });
  },
);

describe('the stated lengths', () => {
  it('are 10,000 digits for a BigInt', () => {
    const { carry, read } = field('BigInt');
    const largest = 10n ** 10_000n - 1n;
    expect([carry(-largest) === -largest, read(String(largest)) === largest]).toEqual([true, true]);
    expect([carry(largest + 1n), read(String(largest + 1n)), read('9'.repeat(7e6))]).toEqual(
      Array(3).fill(REFUSED),
    );
  });

  it('are 1,024 characters for a fixed form, and for the host of a URL', () => {
    const color = (length: number) => `${'rgba(1,1,1,'.padEnd(length - 1, '0')})`;
    expect([1024, 1025].map((length) => field('RGBA').read(color(length)))).toEqual([color(1024), REFUSED]);
    const host = Array.from({ length: 20_000 }, (_, index) => String.fromCharCode(0x4e00 + index)).join('');
    expect(field('URL').read(`https://${host}/`)).toBe(REFUSED);
    const data = `data:text/plain,${'a'.repeat(100_000)}`;
    expect(field('URL').carry(data)).toEqual(new URL(data));
  });
});

it('reads every Byte that was written for the parser of the library', () => {
  const { read } = field('Byte');
  const hexLike = fc.stringMatching(/^([0-9a-f]{4}){1,3}$/).map((text) => Buffer.from(text, 'base64'));
  const property = fc.property(
    fc.oneof(
      fc.uint8Array().map((array) => Buffer.from(array)),
      hexLike,
    ),
    (bytes) => {
      const texts = [bytes.toString('base64'), bytes.toString('hex')];
      const wire = texts.find((text) => bytes.equals(resolvers.Byte!.parseValue(text) as Buffer));
      if (wire !== undefined) expect(read(wire)).toEqual(bytes);
    },
  );
  fc.assert(property, { seed: 3, numRuns: 500 });
});

it("refuses the NaN or invalid Date that a user's parser makes", () => {
  const scalars = {
    When: new GraphQLScalarType({ name: 'When', parseValue: (value: any) => new Date(value) }),
    Amount: new GraphQLScalarType({ name: 'Amount', parseValue: Number }),
  };
  for (const name of Object.keys(scalars)) {
    const { write, read } = field(name, { scalars });
    expect([write('soon'), read('soon')]).toEqual([REFUSED, REFUSED]);
  }
});

describe('in a process of its own', () => {
  let seen: any;
  beforeAll(() => {
    const args = ['-r', `${__dirname}/../support/register.cjs`, `${__dirname}/support/other-process.ts`];
    seen = JSON.parse(execFileSync(process.execPath, args).toString());
  });

  it.each([
    ['Europe/Berlin', '2018-11-03'],
    ['Pacific/Kiritimati', '2018-11-03'],
    ['America/Sao_Paulo', '2018-11-04'],
    ['UTC', '2018-11-04'],
  ])('a Date at local midnight in %s is that day, and any other instant counts in UTC', (zone, justAfter) => {
    expect(seen.days[zone]).toEqual({
      columns: ['2024-03-01', '2018-11-04', '1880-01-01'],
      utcMidnight: '2024-03-01',
      lateInUtc: '2024-02-29',
      justAfter,
    });
  });

  it("the library's scalars are as strict when the app imports them as an ES module", () => {
    expect(seen.unrecognized).toEqual([]);
  });
});
