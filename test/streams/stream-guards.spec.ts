import { gzipSync } from 'node:zlib';
import { memory, type AccessPolicy } from 'nestjs-graphql-eventbus';
import { sendForeign } from '../support/send-foreign';
import { busStarter, handlerOf } from '../support/start-bus';
import { altered } from '../support/transports';
import { gate, until } from '../support/until';
import { watch } from '../support/watch-stream';

const startBus = busStarter();
const sdl = (events: string) =>
  `type Team { id: ID } type Note { n: Int!, text: String, team: Team } type Query { Open: Note! ${events} }`;
const SECRET = 'Secret: Note! @event(access: "p")';
const BARE = 'Secret: Note! @event(access: "p", envelope: BARE)';

async function start(events: string, p: AccessPolicy<any, any> = () => true, options = {}) {
  const transport = memory();
  const boot = (schema: string, more = {}, providers: any[] = []) =>
    startBus({ schema, transport, accessPolicies: { p, other: () => true }, ...more }, providers);
  const { app, bus, log } = await boot(sdl(events), options);
  return {
    bus,
    log,
    boot,
    transport,
    send: (routingKey: string, body: object, rest = {}) => sendForeign(app, { routingKey, body, ...rest }),
    /** Its `received` gives the numbers that came before an unguarded event, which follows all that was sent. */
    async open(topic: string, user: object = {}) {
      const stream = await watch(bus, [topic, 'Open'], { user });
      const received = async () => {
        await bus.publish('Open', { n: -1 });
        await until(() => stream.numbers().includes(-1));
        return stream.numbers().filter((n) => n >= 0);
      };
      return Object.assign(stream, { received });
    },
  };
}

describe('a message whose key is a name and fits a pattern', () => {
  const OVERLAP = 'News: Note!, Other: Note!, Chat: Note! @event(access: "p", routingKey: "<room>")';
  const payload = { n: 1 };

  it("goes through the guarded event's policy when it only passes our metadata on", async () => {
    const { bus, send, open } = await start(OVERLAP);
    const [news, chat] = [await open('News'), await open('Chat')];
    const metadata = { ...(await bus.publish('Other', payload)), messageId: 'own' };
    await send('News', { payload, metadata }, { messageId: undefined });
    await send('News', { payload, metadata }, { messageId: 'own' });
    await send('News', { payload }, { messageId: 'own', headers: { ...metadata, schemaChecksum: 'md5:1' } });
    expect([await news.received(), await chat.received()]).toEqual([[], [1, 1, 1]]);
  });

  it('reaches no stream with an unknown checksum, which is logged once', async () => {
    const { bus, log, boot, open } = await start(OVERLAP);
    const [news, chat] = [await open('News'), await open('Chat')];
    const newer = await boot(sdl(OVERLAP).replace('n: Int!', 'n: Int!, added: Int'));
    for (const n of [1, 2]) await newer.bus.publish('News', { n });
    await bus.publish('News', { n: 3 });
    expect([await news.received(), await chat.received()]).toEqual([[3], []]);
    expect(log.warn.filter((line) => line.includes('also fits "Chat"'))).toHaveLength(1);
  });

  it('reaches an unguarded pattern though it has a checksum', async () => {
    const events = 'Other: Note!, Chat: Note! @event(routingKey: "<room>")';
    const { bus, boot, send, open } = await start(events);
    const Handler = handlerOf('Handler', 'Chat');
    await boot(sdl(events), { service: 'handling' }, [Handler]);
    const chat = await open('Chat');
    const metadata = { ...(await bus.publish('Other', payload)), messageId: 'own' };
    await send('general', { payload, metadata }, { messageId: undefined });
    await send(
      'general',
      { payload, metadata: { ...metadata, schemaChecksum: 'md5:1' } },
      { messageId: 'own' },
    );
    await until(() => Handler.seen.length === 2);
    await send('general', { payload, metadata }, { messageId: 'own' });
    expect(await chat.received()).toEqual([1, 1, 1]);
  });

  it('is not taken by "#" when it is a guarded event that a relay has compressed and given a new id', async () => {
    const { boot, transport, open } = await start('All: Note! @event(routingKey: "#")');
    const all = await open('All');
    const relay = altered(transport, (connection) => {
      const send = connection.send.bind(connection);
      const rewrite = (message: any) => ({ ...message, messageId: 'new', body: gzipSync(message.body) });
      return { send: (message: any, ...rest: unknown[]) => send(rewrite(message), ...rest) };
    });
    const { bus } = await boot(sdl(`${SECRET} Plain: Note!`), { transport: relay });
    await bus.publish('Secret', { n: 1 });
    await bus.publish('Plain', { n: 2 });
    expect(await all.received()).toEqual([2]);
  });
});

describe('a policy that hangs for many streams', () => {
  it('holds up no other policy, and its calls stay within maxBacklogBytes', async () => {
    const hang = jest.fn(() => gate().opened as Promise<never>);
    const streams = { maxBacklogBytes: 200_000, policyTimeout: 600_000 };
    const { bus } = await start(`${SECRET} Quick: Note! @event(access: "other")`, hang, { streams });
    const stuck = await Promise.all(Array.from({ length: 50 }, () => watch(bus, 'Secret', { user: {} })));
    const healthy = await Promise.all(Array.from({ length: 20 }, () => watch(bus, 'Quick', { user: {} })));
    for (const topic of ['Secret', 'Quick']) await bus.publish(topic, { n: 1, text: 'x'.repeat(10_000) });
    await until(() => healthy.every(({ events }) => events.length === 1));
    expect(hang.mock.calls.length).toBeLessThan(10);
    for (const stream of stuck) stream.stop();
  });
});

describe('the default hasPermission', () => {
  const notSuspended: AccessPolicy<any, any> = ({ hasPermission }) => !hasPermission('suspended');

  it.each([
    ['a Set', new Set(['suspended'])],
    ['text', 'suspended'],
    ['a promise', Promise.resolve(['suspended'])],
    ['a list of objects', [{ name: 'suspended' }]],
  ])('denies, and says so, when the permissions are %s', async (_, permissions) => {
    const { bus, log, open } = await start(SECRET, notSuspended);
    const [odd, without] = [await open('Secret', { permissions }), await open('Secret')];
    await bus.publish('Secret', { n: 1 });
    expect([await odd.received(), await without.received()]).toEqual([[], [1]]);
    expect(log.error).toEqual([expect.stringContaining('"user.permissions" must be an array of names')]);
  });

  it('is never asked about a promise of a user', async () => {
    const { bus } = await start(SECRET, notSuspended);
    expect(() => bus.stream('Secret', { user: Promise.resolve(undefined) })).toThrow('"user" is a promise');
  });
});

describe("a guarded event's metadata", () => {
  const unrestricted: AccessPolicy<any, any> = ({ event }) => !event.metadata.only;

  it.each([
    ['a list in a header', BARE, { n: 1 }, { only: ['HR'] }],
    ['bytes in a header', BARE, { n: 1 }, { only: Buffer.from([0xff]) }],
    ['a rounded integer in a header', BARE, { n: 1 }, { only: 2 ** 60 }],
    ['an object in the envelope', SECRET, { payload: { n: 1 }, metadata: { only: { role: 'HR' } } }, {}],
  ])('denies when the policy reads %s', async (_, events, body, headers) => {
    const { log, send, open } = await start(events, unrestricted);
    const stream = await open('Secret');
    await send('Secret', body, { headers });
    const harmless = { n: 2, payload: { n: 2 }, metadata: { only: null, unread: [] } };
    await send('Secret', harmless, { headers: { unread: [] } });
    expect(await stream.received()).toEqual([2]);
    expect(log.error).toEqual([expect.stringContaining('read the unreadable metadata key "only"')]);
  });

  it('shows credentials to the policy, and not to the subscriber', async () => {
    const { send, open } = await start(BARE, ({ event }) => event.metadata.Authorization === 'Bearer abc');
    const stream = await open('Secret');
    const headers = { Authorization: 'Bearer abc', forwarded: 'Basic YWxhZGRpbjpvcGVu', authorId: '7' };
    await send('Secret', { n: 1 }, { headers });
    const { metadata } = await until(() => stream.events[0]);
    expect(Object.keys(headers).filter((name) => name in metadata)).toEqual(['authorId']);
  });
});

describe('a guarded event', () => {
  it.each(['Secret: Note!', 'Secret: Note! @event(access: "other")'])(
    'may omit a nullable field when its publisher declares it as %s',
    async (declared) => {
      const events = `${SECRET} Quick: Note! @event(access: "other")`;
      const { log, boot, open } = await start(events, ({ event }) => event.payload.team === null);
      const stream = await open('Secret');
      await (await boot(sdl(declared))).bus.publish('Secret', { n: 1 });
      expect([await stream.received(), log.error]).toEqual([[1], []]);
    },
  );

  it("is denied when an object has another type's __typename", async () => {
    const { log, send, open } = await start(SECRET);
    const stream = await open('Secret');
    await send('Secret', { payload: { n: 1, team: { __typename: 'Board' } } });
    await send('Secret', { payload: { n: 2, team: { __typename: 'Team' } } });
    expect(await stream.received()).toEqual([2]);
    expect(log.error).toEqual([expect.stringContaining('Expected an object of the type Team.')]);
  });

  it.each([false, true])(
    'is denied when its policy blocks past policyTimeout (async: %s)',
    async (isAsync) => {
      const block = () => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 40) === 'timed-out';
      const policy = () => (isAsync ? Promise.resolve().then(block) : block());
      const { bus, log, open } = await start(SECRET, policy, { streams: { policyTimeout: 20 } });
      const stream = await open('Secret');
      await bus.publish('Secret', { n: 1 });
      expect([await stream.received(), log.error]).toEqual([[], [expect.stringContaining('did not answer')]]);
    },
  );

  it('cannot get its policy from a default in the definition of @event', async () => {
    const schema = `directive @event(access: String = "p") on FIELD_DEFINITION ${sdl('Secret: Note! @event')}`;
    await expect(startBus({ schema, accessPolicies: { p: () => false } })).rejects.toThrow(
      'A default for "access" in the definition of @event guards nothing.',
    );
  });
});
