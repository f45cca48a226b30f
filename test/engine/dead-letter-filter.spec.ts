import { gzipSync } from 'node:zlib';
import { memory, type Message } from 'nestjs-graphql-eventbus';
import { errorKind } from '../../lib/engine/dead-letters/error-kind';
import { busStarter, handlerOf } from '../support/start-bus';
import { altered } from '../support/transports';
import { until } from '../support/until';

const startBus = busStarter();
const at = (minute: number) => new Date(Date.UTC(2026, 0, 2, 3, minute)).toISOString();

interface Stored extends Partial<Message> {
  error?: string;
  reason?: string;
  failedAt?: string;
}

/** A bus whose handler `H` has exactly these dead letters. By default the id and the minute of each are its index. */
async function withLetters(letters: Stored[], change: object = {}) {
  let queues!: Map<string, Set<Message>>;
  const transport = altered(memory(), (connection) => ((queues = connection.broker.deadLetters), change));
  const Handler = handlerOf('H', ['Ping', 'Pong']);
  const { bus } = await startBus({ transport }, [Handler]);
  const add = (letter: Stored, n: number) => {
    const { error = 'boom', reason = 'failed', failedAt = at(n), headers, ...rest } = letter;
    queues.get('app.H')!.add({
      exchange: undefined,
      key: undefined,
      routingKey: 'Ping',
      messageId: String(n),
      body: Buffer.from(`{"payload":{"n":${n}},"metadata":{}}`),
      headers: {
        'eventbus-error': error,
        'eventbus-reason': reason,
        'eventbus-failed-at': failedAt,
        ...headers,
      },
      ...rest,
    });
  };
  letters.forEach(add);
  const dead = bus.deadLetters;
  const ids = async (filter = {}) => (await dead.list('H', filter)).map(({ messageId }) => messageId).join();
  return { dead, ids, add, Handler };
}

const mixed: Stored[] = [
  {},
  { routingKey: 'Pong' },
  { reason: 'invalid' },
  { error: 'No user 7' },
  { failedAt: '' },
];

describe('the filter of dead letters', () => {
  it.each([
    [{ messageId: '2' }, '2'],
    [{ topic: 'Pong' }, '1'],
    [{ reason: 'invalid' as const }, '2'],
    [{ error: 'user' }, '3'],
    [{ since: at(2) }, '2,3'],
    [{ until: new Date(at(1)) }, '0,1'],
    [{ topic: 'Ping', since: '2026-01-02T04:01+01:00', limit: 1 }, '2'],
  ])('%j selects the same for list, replay and purge', async (filter, selected) => {
    const left = ['0', '1', '2', '3', '4'].filter((id) => !selected.includes(id)).join();
    for (const call of ['replay', 'purge'] as const) {
      const { dead, ids } = await withLetters(mixed);
      expect(await ids(filter)).toBe(selected);
      expect(await dead[call]('H', filter)).toBe(selected.split(',').length);
      expect(await ids()).toBe(left);
    }
  });

  it('is refused by purge if it could be a mistake, and nothing is deleted', async () => {
    const { dead, ids } = await withLetters(mixed);
    const mistakes: [unknown, string][] = [
      [{ topc: 'Ping' }, '"topc" is not an option. Did you mean "topic"?'],
      [{ topc: undefined }, '"topc" is not an option.'],
      [{ topic: 'Ping', messageId: undefined }, '"messageId" is undefined.'],
      [{ topic: 'Ping', limit: undefined }, '"limit" is undefined.'],
      [undefined, 'must be an object, but is undefined'],
      [null, 'must be an object'],
      ['Ping', 'must be an object'],
      [{}, 'The filter is empty.'],
      [{ signal: new AbortController().signal }, 'The filter is empty.'],
      [{ error: '' }, 'not empty'],
      [{ exceptGroups: [] }, 'not empty'],
      [{ group: 'rest' }, "a group's id"],
      [{ reason: 'faild' }, 'Did you mean "failed"?'],
      [{ since: at(2), until: at(1) }, 'is later than'],
      ...[new Date(NaN), '2026-02-30', '2026-01-02T03:04', '1', 0].map((since): [unknown, string] => [
        { since },
        'a valid Date',
      ]),
    ];
    for (const [filter, message] of mistakes)
      await expect(dead.purge('H', filter as never)).rejects.toThrow(message);
    expect(await ids()).toBe('0,1,2,3,4');
  });

  it('leaves the calls of the first release as they were', async () => {
    const { dead } = await withLetters(mixed);
    expect(await dead.replay('H', { messageId: undefined, limit: 2 })).toBe(2);
    expect(await Promise.all(['H'].map(dead.purge))).toEqual([3]);
  });

  it('is refused by purge on a transport that cannot remove single letters', async () => {
    const { dead, ids } = await withLetters(mixed, { removeDeadLetters: undefined });
    await expect(dead.purge('H', { topic: 'Ping' })).rejects.toThrow('cannot purge by a filter');
    expect(await ids()).toBe('0,1,2,3,4');
  });

  it('stops at an abort, and leaves the rest', async () => {
    const { dead, ids } = await withLetters(mixed);
    const controller = new AbortController();
    const onProgress = (count: number) => count === 2 && controller.abort('enough');
    await expect(dead.purge('H', { limit: 5, signal: controller.signal, onProgress })).rejects.toBe('enough');
    await expect(dead.groups('H', { signal: controller.signal })).rejects.toBe('enough');
    expect(await ids()).toBe('2,3,4');
  });

  it("says so when it is given a dead-letter queue's name", async () => {
    const { dead } = await withLetters(mixed);
    await expect(dead.list('app.H.dead')).rejects.toThrow(
      '"app.H.dead" is a dead-letter queue. Name its subscription instead: "app.H".',
    );
  });
});

describe('groups of dead letters', () => {
  it.each([
    ['No order 7', 'No order ord_9Xk2'],
    ['No user 0b9f3c1e-aaaa-4bcd-8123-abcdefabcdef', 'No user 12'],
    ['No user VaStGXRxZjdHiBmyTqKwe', 'No user deadbeefcafe'],
    ['ann@example.com bounced at 2026-01-02T03:04:05.678Z', 'bo.b@example.org bounced at 5'],
    ['connect ::1:5432', 'connect 10.0.0.7:5432'],
    ['Missing 1, 2, 3', 'Missing -4.5'],
    ['Order 404 got HTTP 503', 'Order 200 got HTTP 503'],
    ['The query returned 1234 rows', 'The query returned 7 rows'],
    ['The query returned 123 rows', 'The query returned 456 rows'],
  ])('take "%s" and "%s" for one kind', (a, b) => {
    expect(errorKind(a, undefined, [])).toBe(errorKind(b, undefined, []));
  });

  it('tell errors apart by words, class, code and cause', () => {
    const kinds = [
      ...['No user 1', 'No order 1', 'S3Error: x', 'EC2Error: x'].map((text) =>
        errorKind(text, undefined, []),
      ),
      ...['P2002', 'P2025'].map((code) => errorKind('x', code, [])),
      ...['23505', '23503'].map((code) => errorKind('x', undefined, [`error: y [code: ${code}]`])),
    ];
    expect(new Set(kinds).size).toBe(8);
  });

  it.each([
    'Request failed with status code %',
    'Response code % (Error)',
    'HTTP/1.1 %',
    'The mail service answered %.',
    'The API responded with %',
    '{"statusCode":%,"id":7}',
  ])('tell HTTP statuses apart in "%s"', (text) => {
    const kindOf = (status: string) => errorKind(text.replace('%', status), undefined, []);
    expect(kindOf('404')).toContain('404');
    expect(kindOf('503')).not.toBe(kindOf('404'));
  });

  it('have counts, times and an example, and a filter that takes no later letter', async () => {
    const { dead, ids, add } = await withLetters([
      { routingKey: '', failedAt: '' },
      { error: 'No user 1' },
      { error: 'No user 22' },
    ]);
    const [users, foreign] = JSON.parse(JSON.stringify(await dead.groups('H')));
    expect(users).toMatchObject({
      topic: 'Ping',
      reason: 'failed',
      kind: 'No user #',
      count: 2,
      firstFailedAt: at(1),
      lastFailedAt: at(2),
      example: { messageId: '1', error: 'No user 1' },
    });
    add({ error: 'No user 3' }, 3);
    expect([await dead.purge('H', users.filter), await ids(foreign.filter), await ids()]).toEqual([
      2,
      '0',
      '0,3',
    ]);
  });

  it('stay few when every error differs, and the rest can be selected too', async () => {
    const word = (n: number) => String(n).replace(/\d/g, (digit) => 'ghijklmnop'[Number(digit)]!);
    const { dead } = await withLetters(Array.from({ length: 2500 }, (_, n) => ({ error: word(n) })));
    const groups = await dead.groups('H');
    expect(groups).toHaveLength(101);
    expect(groups[100]).toMatchObject({ id: 'rest', count: 2400 });
    expect((await dead.groups('H', groups[100]!.filter))[100]!.count).toBe(2300);
    expect(await dead.purge('H', groups[100]!.filter)).toBe(2400);
    expect(await dead.groups('H')).toEqual(groups.slice(0, 100));
  });
});

describe('a page of dead letters', () => {
  it('gives the payload, metadata and trace id of envelopes, bare events and junk', async () => {
    const traceId = 'ab'.repeat(16);
    const headers = {
      traceparent: `00-${traceId}-${'1'.repeat(16)}-01`,
      tenant: 'b',
      authorization: 'secret',
    };
    const { dead } = await withLetters([
      {},
      { body: gzipSync('{"payload":{"n":1},"metadata":{"tenant":"a"}}'), headers },
      { body: Buffer.from('{"id":9007199254740993}'), headers },
      { body: Buffer.from([0xff]) },
      {},
    ]);
    const { total, letters } = await dead.page('H', { offset: 1, limit: 3 });
    expect([total, ...letters.map((each) => [each.payload, each.metadata, each.traceId])]).toEqual([
      5,
      [{ n: 1 }, { tenant: 'a' }, traceId],
      [{ id: '9007199254740993' }, { tenant: 'b' }, traceId],
      [undefined, {}, undefined],
    ]);
  });

  it('selects one letter although ids are missing or repeated, and one of two that are alike', async () => {
    const twin = { messageId: undefined, failedAt: '', body: Buffer.from('twin') };
    const { dead, Handler } = await withLetters([{ messageId: 'same' }, { messageId: 'same' }, twin, twin]);
    const { letters } = await dead.page('H');
    expect([await dead.replay('H', letters[1]!.filter), await dead.purge('H', letters[3]!.filter)]).toEqual([
      1, 1,
    ]);
    expect((await until(() => Handler.seen[0])).payload.n).toBe(1);
    expect((await dead.page('H')).letters).toEqual([letters[0], letters[2]]);
  });
});
