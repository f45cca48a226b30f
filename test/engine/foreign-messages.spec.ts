import { brotliCompressSync, deflateRawSync, deflateSync, gzipSync } from 'node:zlib';
import { sendForeign } from '../support/send-foreign';
import { busStarter, handlerOf } from '../support/start-bus';
import { describeOnBoth } from '../support/transports';
import { until } from '../support/until';

const startBus = busStarter();
const firstLetter = (bus: any) => until(async () => (await bus.deadLetters.list('Handler'))[0]);

describeOnBoth('an event of this library', (broker) => {
  const events = {
    SalaryChanged: 'SalaryChanged: Note!',
    BareSalary: 'BareSalary: Note! @event(envelope: BARE)',
    Announcement: 'Announcement: Note!',
    PublicChat: 'PublicChat: Note! @event(routingKey: "<room>")',
    PrivateChat: 'PrivateChat: Note! @event(routingKey: "<room>")',
    Anything: 'Anything: Note! @event(routingKey: "#", envelope: BARE)',
  };
  const schemaOf = (...fields: string[]) => `type Note { room: String } type Query { ${fields.join(' ')} }`;

  it.each([
    ['SalaryChanged', 'PublicChat'],
    ['BareSalary', 'PublicChat'],
    ['SalaryChanged', 'Anything'],
    ['PrivateChat', 'Announcement'],
    ['PrivateChat', 'PublicChat'],
  ] as const)('published as %s is never taken as %s, even where its SDL is unknown', async (sent, taken) => {
    const transport = broker.transport();
    const Handler = handlerOf('Handler', taken);
    const service = broker.name(`${sent}-${taken}`);
    const consumer = await startBus({ transport, service, schema: schemaOf(events[taken]) }, [Handler]);
    const { bus } = await startBus({
      transport,
      service: 'hr',
      schema: schemaOf(events[sent], events[taken]),
    });
    await bus.publish(sent, { room: 'Announcement' });
    await bus.publish(taken, { room: 'lobby' });
    await until(() => Handler.seen.length + consumer.bus.health().subscriptions[0]!.ignored === 2);
    expect(Handler.seen).toMatchObject([{ topic: taken, payload: { room: 'lobby' } }]);
  });

  it("is told from another library's message that passes our metadata on", async () => {
    const Handler = handlerOf('Handler', 'PublicChat');
    const options = { transport: broker.transport(), service: broker.name('relay') };
    const { app } = await startBus({ ...options, schema: schemaOf(events.PublicChat) }, [Handler]);
    const metadata = { messageId: 'cause', schemaChecksum: 'c1' };
    await sendForeign(app, { routingKey: 'lobby', body: { payload: {}, metadata }, messageId: 'other' });
    expect(await until(() => Handler.seen[0])).toMatchObject({ routingParams: { room: 'lobby' } });
  });
});

describeOnBoth('the pattern "#"', (broker) => {
  it('takes any key, the empty one too, through retries', async () => {
    const exchange = broker.name('any');
    const schema = `type Note { n: Int } type Query {
      Any: Note! @event(exchange: "${exchange}", routingKey: "#", envelope: BARE) }`;
    const options = { autoAck: 'AUTO_RETRY', retryOptions: { delay: 0 } } as const;
    const Handler = handlerOf('Handler', 'Any', options, ({ retryCount }) => retryCount || JSON.parse(''));
    const { app, bus } = await startBus(
      { transport: broker.transport(), service: broker.name('s'), schema },
      [Handler],
    );
    await bus.publish('Any', {});
    await bus.publish('Any', {}, { routingKey: 'a.b.c' });
    for (const routingKey of ['', 'x']) await sendForeign(app, { exchange, routingKey, body: {} });
    await until(() => Handler.seen.length === 8);
    const retried = Handler.seen.filter(({ retryCount }) => retryCount === 1);
    expect(retried.map(({ routingKey }) => routingKey).sort()).toEqual(['', '', 'a.b.c', 'x']);
  });
});

describe('an empty routingKey in the SDL', () => {
  it('is a boot error that names "#"', () =>
    expect(
      startBus({ schema: 'type N { n: Int } type Query { A: N! @event(routingKey: "") }' }),
    ).rejects.toThrow('To take any key, the empty one too, write "#".'));
});

describe('a compressed body', () => {
  const json = '{"payload":{"n":1}}';

  it.each([
    ['gzip', gzipSync(json), { contentEncoding: 'gzip' }],
    ["gzip with Spring's label", gzipSync(json), { contentEncoding: 'gzip:UTF-8' }],
    ['gzip without a label', gzipSync(json), {}],
    ['deflate', deflateSync(json), { contentEncoding: 'deflate' }],
    ['raw deflate', deflateRawSync(json), { contentEncoding: 'DEFLATE' }],
    ['br, named in a header', brotliCompressSync(json), { headers: { 'Content-Encoding': 'br' } }],
    ['a charset for its encoding', Buffer.from(json), { contentEncoding: 'UTF-8' }],
    ['a label that a relay left behind', Buffer.from(json), { contentEncoding: 'gzip' }],
  ])('is read: %s', async (_, body, rest) => {
    const Handler = handlerOf('Handler', 'Ping');
    const { app } = await startBus({}, [Handler]);
    await sendForeign(app, { routingKey: 'Ping', body, ...rest });
    expect((await until(() => Handler.seen[0])).payload).toEqual({ n: 1, text: null });
  });

  it.each([
    [
      gzipSync(json + ' '.repeat(100_000)),
      'gzip',
      'oversized',
      'Inflated, it takes more than limits.maxMessageBytes, 1000.',
    ],
    [gzipSync(json).subarray(0, 20), 'gzip', 'undecodable', 'Its body is not valid gzip.'],
    [
      Buffer.from('x'),
      'lz4',
      'undecodable',
      'Its content encoding "lz4" cannot be read here. Have the sender use gzip, deflate or br.',
    ],
  ])(
    'is dead-lettered as it came when it cannot be read (%#)',
    async (body, contentEncoding, reason, error) => {
      const { app, bus } = await startBus({ limits: { maxMessageBytes: 1000 } }, [
        handlerOf('Handler', 'Ping'),
      ]);
      await sendForeign(app, { routingKey: 'Ping', body, contentEncoding });
      expect(await firstLetter(bus)).toMatchObject({ reason, error, body });
    },
  );
});

describe("a sender's own eventId", () => {
  const schema = 'type N { n: Int } type Query { Bare: N! @event(envelope: BARE), Wrapped: N! }';

  it.each([
    ['in a header', { routingKey: 'Bare', body: {}, headers: { eventId: 'concert-42', publishedAt: 'May' } }],
    ['in an envelope', { routingKey: 'Wrapped', body: { payload: {}, metadata: { eventId: 'concert-42' } } }],
  ])('does not replace the id of the message: %s', async (_, message) => {
    const Handler = handlerOf('Handler', ['Bare', 'Wrapped']);
    const { app } = await startBus({ schema }, [Handler]);
    for (const messageId of ['m1', 'm2']) await sendForeign(app, { ...message, messageId });
    await until(() => Handler.seen.length === 2);
    expect(Handler.seen.map(({ metadata }) => [metadata.messageId, metadata.eventId])).toEqual([
      ['m1', 'concert-42'],
      ['m2', 'concert-42'],
    ]);
  });

  it('is not taken for the id of bare messages that have none', async () => {
    const Handler = handlerOf('Handler', 'Bare');
    const { app } = await startBus({ schema }, [Handler]);
    const message = {
      routingKey: 'Bare',
      body: {},
      headers: { eventId: 'concert-42' },
      messageId: undefined,
    };
    await Promise.all([sendForeign(app, message), sendForeign(app, message)]);
    await until(() => Handler.seen.length === 2);
    expect(new Set(Handler.seen.map(({ metadata }) => metadata.messageId)).size).toBe(2);
  });
});

describe('a 64-bit integer header, which the client has rounded', () => {
  it('is no metadata, and no message id', async () => {
    const Handler = handlerOf('Handler', 'Bare');
    const schema = 'type N { n: Int } type Query { Bare: N! @event(envelope: BARE) }';
    const { app } = await startBus({ schema }, [Handler]);
    const headers = { messageId: 2 ** 60, tenant: 2 ** 60, shard: 2 ** 53 - 1 };
    await sendForeign(app, { routingKey: 'Bare', body: {}, headers, messageId: 'm1' });
    const { messageId, tenant, shard } = (await until(() => Handler.seen[0])).metadata;
    expect([messageId, tenant, shard]).toEqual(['m1', undefined, '9007199254740991']);
  });
});

describe("a payload's text in an error", () => {
  it('stays within its log line, in the stack too, and whole in the dead letter', async () => {
    const text = 'a\n[Nest] LOG forged\r\x1b[2J\x9b\u202e\u2066\u2028z';
    const written: string[][] = [];
    const logger = { log() {}, warn() {}, error: (...line: string[]) => void written.push(line) };
    const Handler = handlerOf('Handler', 'Ping', {}, ({ payload }) =>
      Promise.reject(new Error(payload.text)),
    );
    const { bus } = await startBus({ logger }, [Handler]);
    await bus.publish('Ping', { n: 1, text });
    const [line, stack] = await until(() => written[0]);
    const escaped = String.raw`a\n[Nest] LOG forged\r\u001b[2J\u009b\u202e\u2066\u2028z`;
    expect(line!.split('(failed): ')[1]).toBe(escaped);
    const [head, ...frames] = stack!.split('\n');
    expect([head, frames.length > 0, frames.every((frame) => frame.startsWith('    at '))]).toEqual([
      `Error: ${escaped}`,
      true,
      true,
    ]);
    expect((await firstLetter(bus)).error).toBe(text);
  });
});

describe('an error about a publish', () => {
  const huge = 'x'.repeat(1_000_000);
  const schema = 'type N { n: Int } type Query { A: N! @event(routingKey: "a.<n>") }';
  const repeated = Object.fromEntries(Array.from({ length: 3000 }, (_, n) => [`k${n}`, huge]));
  const badKeys = Object.fromEntries(Array.from({ length: 200_000 }, (_, n) => [`k${n}`, n]));

  it.each([
    ['a huge topic', huge, {}],
    ['many bad metadata keys', 'A', { metadata: badKeys }],
    ['a huge header name', 'A', { headers: { [huge]: null } }],
    ['a huge reserved name', 'A', { headers: { [`eventbus-${huge}`]: 'a' } }],
    ['a huge routing word', 'A', { routingParams: { [huge]: 'a' } }],
    ['one huge value under many metadata keys', 'A', { metadata: repeated }],
    ['a huge option name', 'A', { [huge]: 1 }],
  ])('is bounded for %s', async (_, topic, options: any) => {
    const { bus } = await startBus({ schema });
    const error = await bus.publish(topic, { n: 1 }, options).catch((thrown) => thrown);
    expect(error.message).toMatch(/^Cannot publish "/);
    expect(error.message.length).toBeLessThan(5000);
  });
});
