import { firstValueFrom } from 'rxjs';
import fc from 'fast-check';
import { GraphQLScalarType } from 'graphql';
import { memory } from 'nestjs-graphql-eventbus';
import type { BusSettings } from '../../lib/engine/options/bus-settings';
import { parseBody } from '../../lib/engine/wire/body';
import { decodeBody } from '../../lib/engine/wire/decode-body';
import { decodeBody as decodeRequest } from '../../lib/requests/protocol';
import { describeMessage } from '../../lib/tools/cli/describe-message';
import { event } from '../contract/support/load';
import { busStarter, handlerOf } from '../support/start-bus';
import { until } from '../support/until';

const startBus = busStarter();
const LIMITS = { maxDepth: 64, maxValues: 8e6 } as BusSettings;
const LONG = '1234567890123456789';

function reader(type: string, more = {}) {
  const { consume } = event(`v: ${type}`, more);
  return (json: string) => {
    const { payload, errors } = consume(decodeBody(Buffer.from(`{"v":${json}}`), true, LIMITS).fullData);
    return errors[0] ?? payload!.v;
  };
}

describe('a JSON number that a double cannot hold', () => {
  it.each<[string, string, unknown]>([
    ['BigInt', LONG, BigInt(LONG)],
    ['Long', '-9223372036854775808', -(2n ** 63n)],
    ['Long', '9007199254740993', 2n ** 53n + 1n],
    ['BigInt', '1234567890123456800', 1_234_567_890_123_456_800n],
    ['BigInt', '9.007199254740993e15', 'v: Expected BigInt, found a string that it does not accept.'],
    ['ID', '18446744073709551615', '18446744073709551615'],
    ['ID', `1${'0'.repeat(21)}`, `1${'0'.repeat(21)}`],
    ['ID', `${LONG}.0`, `${LONG}.0`],
    [
      '[String]',
      `[1.50, ${LONG}, 99999999999999.99, 5.000000000000000001, 5, 1e-400]`,
      ['1.5', LONG, '99999999999999.99', '5.000000000000000001', '5', '1e-400'],
    ],
    ['ID', '1.0000000000000000001', '1'],
    ['Long', '4503599627370497.5', 4_503_599_627_370_498],
    ['String', '4503599627370497.5', '4503599627370497.5'],
    ['String', '5.000000000000000001, "v": 5', '5'],
    ['[[String]]', '5, "\\u0076": [[], ["]", 1e-400]]', [[], [']', '1e-400']]],
    ['Float', LONG, Number(LONG)],
    ['Float', '0.10000000000000001', 0.1],
    ['Float', '1e400', 'v: Expected Float, found a string.'],
    ['PositiveFloat', LONG, Number(LONG)],
    ['Int', LONG, 'v: Expected Int, found an integer beyond 32 bits.'],
    ['SafeInt', '9007199254740993', 'v: Expected SafeInt, found a string that it does not accept.'],
    [
      'JSON',
      `{"id":${LONG},"x":[0.10000000000000001,1e300,1e400,1152921504606847000]}`,
      { id: LONG, x: [0.1, 1e300, '1e400', 2 ** 60] },
    ],
  ])('in a %s: %s', (type, json, expected) => {
    expect(reader(type)(json)).toEqual(expected);
  });

  it("reaches a user's scalar as text", () => {
    const Snowflake = new GraphQLScalarType({ name: 'Snowflake', parseValue: (value: any) => BigInt(value) });
    expect(reader('Snowflake', { scalars: { Snowflake } })(LONG)).toBe(BigInt(LONG));
  });

  it('keeps its digits whatever text stands around it', () => {
    const read = reader('[String]');
    const text = fc.string({ unit: fc.constantFrom('"', '\\', LONG, ',', ':', '-', 'e', ' ', '😀') });
    const property = fc.property(fc.array(fc.oneof(text, fc.bigInt())), (items) => {
      const json = items.map((item) => (typeof item === 'string' ? JSON.stringify(item) : String(item)));
      expect(read(`[${json.join(' ,\n')}]`)).toEqual(items.map(String));
    });
    fc.assert(property, { seed: 4, numRuns: 300 });
  });

  it('keeps its digits in UTF-16, under the key __proto__ and in a request', () => {
    const text = `{"__proto__":${LONG}}`;
    for (const body of [parseBody(Buffer.from(`\uFEFF${text}`, 'utf16le')), decodeRequest(Buffer.from(text))])
      expect(Object.entries(body!)).toEqual([['__proto__', LONG]]);
  });

  it('is printed whole by the tail command', () => {
    const body = Buffer.from(`{"payload":{"id":${LONG}},"metadata":{"messageId":${LONG}}}`);
    const message = {
      exchange: undefined,
      routingKey: 'E',
      body,
      headers: {},
      messageId: undefined,
      key: undefined,
    };
    expect(describeMessage(message, 'E', undefined, false)).toEqual([`E  ${LONG}`, `  {"id":${LONG}}`]);
  });

  it('reaches handlers and streams whole, in the payload, _fullData and the metadata', async () => {
    const transport = memory();
    const schema = 'type Query { Paid: Paid! } type Paid { id: ID! amount: String! }';
    const Handler = handlerOf('Handler', 'Paid');
    const { bus } = await startBus({ schema, transport }, [Handler]);
    const streamed = firstValueFrom(bus.stream('Paid'));
    await new Promise(setImmediate);

    const payload = `{"id":${LONG},"amount":12345678901234.567891,"other":-${LONG}}`;
    const body = `{"payload":${payload},"metadata":{"messageId":${LONG},"at":1709287200.123456789,"n":5}}`;
    const connection = await transport.connect({ service: 'other', logger: console });
    const message = { exchange: undefined, routingKey: 'Paid', body: Buffer.from(body), headers: {} };
    await connection.send(
      { ...message, messageId: undefined, key: undefined, persistent: true } as never,
      false,
    );
    await until(() => Handler.seen.length === 1);
    await connection.close();

    const expected = {
      payload: { id: LONG, amount: '12345678901234.567891' },
      metadata: { messageId: LONG, at: '1709287200.123456789', n: '5' },
    };
    expect(Handler.seen[0]).toMatchObject({ ...expected, _fullData: { id: LONG, other: `-${LONG}` } });
    expect(await streamed).toMatchObject(expected);
  });
});

it('parses a body without such numbers once', () => {
  const body = Buffer.from(
    `{"payload":{"v":[1.5,0.30000000000000004,9007199254740991,"${LONG}"]},"metadata":{"n":1}}`,
  );
  const { consume } = event('v: [Float]');
  const parse = jest.spyOn(JSON, 'parse');
  consume(decodeBody(body, false, LIMITS).fullData);
  const calls = parse.mock.calls.length;
  parse.mockRestore();
  expect(calls).toBe(1);
});
