import { once } from 'node:events';
import { createServer, type AddressInfo } from 'node:net';
import { memory } from 'nestjs-graphql-eventbus';
import { formatStack, parseStack, summarizeError } from '../../lib/util';
import { busStarter, handlerOf } from '../support/start-bus';
import { withDeliveries } from '../support/transports';
import { until } from '../support/until';

const startBus = busStarter();
const causesOf = (error: unknown) => parseStack(formatStack(error)).causes;

async function deadLetterOf(work: () => unknown, transport = memory()) {
  const errors: [string, string?][] = [];
  const logger = { log() {}, warn() {}, error: (...args: [string, string?]) => void errors.push(args) };
  const { bus } = await startBus({ logger, transport }, [handlerOf('Handler', 'Ping', {}, work)]);
  await bus.publish('Ping', { n: 1 });
  const [line, stack] = await until(() => errors[0]);
  return { bus, line, stack, letter: (await bus.deadLetters.list('Handler'))[0]! };
}

describe("a dead letter's stack", () => {
  it('tells why fetch failed, in the letter and in the log', async () => {
    const server = createServer().listen(0, '127.0.0.1');
    await once(server, 'listening');
    const { port } = server.address() as AddressInfo;
    await once(server.close(), 'close');

    const { bus, letter, line, stack } = await deadLetterOf(() => fetch(`http://127.0.0.1:${port}`));
    const cause = `Error: connect ECONNREFUSED 127.0.0.1:${port} [code: ECONNREFUSED]`;
    expect(letter).toMatchObject({ error: 'TypeError: fetch failed', causes: [cause], stack });
    expect(stack).toContain(`\nCaused by: ${cause}\n    at `);
    expect(line).toContain(`(failed): TypeError: fetch failed (caused by ${cause})`);
    expect(await bus.deadLetters.groups('Handler', { error: 'ECONNREFUSED' })).toMatchObject([
      { kind: 'TypeError: fetch failed <- Error: connect ECONNREFUSED # [code: ECONNREFUSED]' },
    ]);
  });

  it('is left out if the broker refuses it, and the letter is stored', async () => {
    const transport = withDeliveries((delivery) => {
      const park = delivery.park.bind(delivery);
      delivery.park = (headers: object) =>
        'eventbus-stack' in headers ? Promise.reject(new Error('Too large.')) : park(headers);
    });
    const { letter, stack } = await deadLetterOf(() => Promise.reject(new Error('boom')), transport);
    expect([letter.error, letter.stack, stack]).toEqual([
      'boom',
      undefined,
      expect.stringMatching(/^Error: boom\n/),
    ]);
  });

  it('lets no message pass for a log line, a frame, a cause or a terminal command', async () => {
    const text = 'a\x1b[2J\n    at forged (x.js:1:1)\nCaused by: forged';
    const { letter, line, stack } = await deadLetterOf(() => Promise.reject(new Error(text)));
    const escaped = 'a\\u001b[2J\\n    at forged (x.js:1:1)\\nCaused by: forged';
    expect(letter).toMatchObject({ error: text, causes: [] });
    expect(line.endsWith(escaped)).toBe(true);
    expect(stack!.split('\n').filter((each) => each.includes('forged'))).toEqual([`Error: ${escaped}`]);
  });

  it("lists an AggregateError's first members with their own causes, and says how many there are", () => {
    const members = Array.from(
      { length: 1000 },
      (_, n) => new Error(`m${n}`, { cause: n === 0 ? 'why' : undefined }),
    );
    const stack = formatStack(new AggregateError(members, 'all failed'));
    expect(stack.split('\n').filter((line) => !line.startsWith(' '))).toEqual([
      'AggregateError: all failed',
      'Caused by (1 of 1000): Error: m0',
      'Caused by: why',
      ...[1, 2, 3, 4].map((n) => `Caused by (${n + 1} of 1000): Error: m${n}`),
    ]);
  });

  it('ends at a cycle, and at causes without end', () => {
    const inner = new Error('inner');
    const outer = (inner.cause = new Error('outer', { cause: inner }));
    expect(causesOf(outer)).toEqual(['Error: inner']);
    const endless = (): object => Object.defineProperty(new Error('again'), 'cause', { get: endless });
    expect(causesOf(endless())).toHaveLength(9);
  });

  it('keeps the root cause and some frames of each error within its bound', () => {
    let error = new Error('root');
    for (let n = 0; n < 30; n++) error = new Error('€'.repeat(100_000), { cause: error });
    const stack = formatStack(error);
    expect(Buffer.byteLength(stack)).toBeLessThanOrEqual(8000);
    expect(stack).toMatch(/\n… and 21 more, then:\n[^]*\nCaused by: Error: root\n {4}at /);
    expect(summarizeError(error)).toMatch(/ \(caused by Error: root\)$/);
  });

  it('prints of a cause that is no error only its message and code', () => {
    const caused = (cause: unknown) => causesOf(new Error('x', { cause }));
    const { proxy, revoke } = Proxy.revocable({}, {});
    revoke();
    const throwing = new Proxy(
      {},
      {
        get: () => {
          throw new Error('Not loaded.');
        },
      },
    );
    expect(caused({ message: 'Declined', code: 402, card: 'secret' })).toEqual(['Declined [code: 402]']);
    expect([0, 'text', Symbol('s'), null].flatMap(caused)).toEqual(['0', 'text', 'Symbol(s)']);
    for (const cause of [{ errors: ['secret'] }, proxy, throwing])
      expect(caused(cause)).toEqual(['A value that is no Error']);
  });
});
