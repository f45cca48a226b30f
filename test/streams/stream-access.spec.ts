import { AsyncLocalStorage } from 'node:async_hooks';
import { Injectable, Scope } from '@nestjs/common';
import { memory, type AccessPolicy } from 'nestjs-graphql-eventbus';
import { sendForeign } from '../support/send-foreign';
import { busStarter, handlerOf } from '../support/start-bus';
import { gate, until } from '../support/until';
import { watch } from '../support/watch-stream';

const startBus = busStarter();
const schema = `
  enum Role { HR, GUEST }
  interface Owner { name: String }
  type Person implements Owner { name: String }
  type Team { members: [String!] }
  union Audience = Team | Person
  type Note {
    n: Int!, onlyFor: [Role!], audience: Audience, owner: Owner, team: Team, teams: [Team!], until: DateTime, extra: JSON
    hidden: Boolean @json(name: "is-hidden")
  }
  type Query { Open: Note!, Reply: Note!, Secret: Note! @event(access: "roles") }`;
const roles: AccessPolicy<any, any> = ({ user, event: { payload } }) =>
  payload.onlyFor === null || payload.onlyFor.includes(user.role);
const guest = { user: { role: 'GUEST' } };

async function start(policy: AccessPolicy<any, any>, options = {}, providers: any[] = []) {
  const transport = memory();
  const started = await startBus(
    { schema, transport, accessPolicies: { roles: policy }, ...options },
    providers,
  );
  return {
    ...started,
    foreign: (payload: object) => sendForeign(transport, { routingKey: 'Secret', body: { payload } }),
    publisherWith: async (sdl: string) =>
      (await startBus({ schema: sdl, transport, accessPolicies: { roles } })).bus,
    /** The numbers that the streams got before an unguarded event, which comes after all that was sent so far. */
    async received(...streams: Awaited<ReturnType<typeof watch>>[]) {
      await started.bus.publish('Open', { n: -1 });
      await until(() => streams.every((stream) => stream.numbers().includes(-1)));
      return streams.map((stream) => stream.numbers().slice(0, -1));
    },
  };
}
const BOTH = ['Secret', 'Open'];

describe('a payload that is read with errors', () => {
  it('is denied when a newer publisher sends an unknown enum value, and logged once', async () => {
    const { bus, log, publisherWith, received } = await start(roles);
    const streams = [
      await watch(bus, BOTH, guest),
      await watch(bus, BOTH, { user: { role: 'HR' }, filter: () => true }),
    ];
    const newer = await publisherWith(schema.replace('HR,', 'HR, LEGAL,'));
    await newer.publish('Secret', { n: 1, onlyFor: ['HR', 'LEGAL'] });
    await newer.publish('Secret', { n: 2, onlyFor: ['HR'] });
    expect(await received(...streams)).toEqual([[], [2]]);
    expect(log.error).toEqual([
      expect.stringMatching(
        /^"Secret" ".+" was read with errors, so it was denied without asking the access policy "roles": onlyFor\[1\]: /,
      ),
    ]);
  });

  it.each([
    ['an unknown union member', { audience: { __typename: 'Board' } }],
    ['a union member without its name', { audience: { members: ['a'] } }],
    ['an unknown implementation of an interface', { owner: { __typename: 'Robot' } }],
    ['a value in place of a list', { onlyFor: 'HR' }],
    ['a bad scalar', { until: 'soon' }],
    ['text in place of an object', { team: 'hr' }],
    ['a list in place of an object', { teams: [['a']] }],
  ])(
    'never reaches the policy or isAdmin with %s, though the stream does not select it',
    async (_, fields) => {
      const ask = jest.fn(() => true);
      const { bus, log, foreign } = await start(ask, { isAdmin: ask });
      const stream = await watch(bus, 'Secret', { ...guest, document: '{ Secret { n } }' });
      await foreign({ n: 1, ...fields });
      await foreign({ n: 2 });
      await until(() => stream.numbers().includes(2));
      expect([stream.numbers(), ask.mock.calls.length]).toEqual([[2], 1]);
      expect(log.error).toEqual([expect.stringContaining('was read with errors')]);
    },
  );

  it('still reaches an unguarded stream, with its errors', async () => {
    const { bus, publisherWith } = await start(roles);
    const stream = await watch(bus, 'Open');
    await (
      await publisherWith(schema.replace('HR,', 'LEGAL,'))
    ).publish('Open', { n: 1, onlyFor: ['LEGAL'] });
    expect(await until(() => stream.events[0])).toMatchObject({
      payload: { onlyFor: null },
      errors: [{ path: ['onlyFor', 0] }],
    });
  });
});

describe('a nullable field that is absent', () => {
  const renamed = schema.replace('onlyFor', 'visibleTo');

  it('denies when its publisher has renamed it or dropped it', async () => {
    const { bus, log, foreign, publisherWith, received } = await start(roles);
    const stream = await watch(bus, BOTH, guest);
    await (await publisherWith(renamed)).publish('Secret', { n: 1, visibleTo: ['HR'] });
    await (await publisherWith(schema.replace('onlyFor: [Role!],', ''))).publish('Secret', { n: 2 });
    await foreign({ n: 3, visibleTo: ['HR'] });
    await foreign({ n: 4, team: { onlyFor: ['HR'] } });
    expect(await received(stream)).toEqual([[]]);
    expect(log.error).toEqual(
      Array(4).fill(
        'The access policy "roles" read the absent field Note.onlyFor, so "Secret" was denied. Its publisher has other SDL, so the field may have been renamed. Update the SDL here, or publish the field as null.',
      ),
    );
  });

  it('denies at any depth, and under the key that @json gives it', async () => {
    const { bus, foreign, received } = await start(
      ({ event: { payload } }) => !payload.hidden && payload.teams.every((team: any) => !team.members),
    );
    const stream = await watch(bus, BOTH, guest);
    await foreign({ n: 1, hidden: true, teams: [] });
    await foreign({ n: 2, 'is-hidden': false, teams: [{ members: null }, { users: ['a'] }] });
    await foreign({ n: 3, 'is-hidden': false, teams: [{ members: null, size: 0 }] });
    expect(await received(stream)).toEqual([[3]]);
  });

  it('is null where nothing shows other SDL, and harmless where the policy does not read it', async () => {
    const { bus, log, foreign, publisherWith, received } = await start(roles);
    const stream = await watch(bus, BOTH, guest);
    const newer = await publisherWith(schema.replace('n: Int!,', 'n: Int!, added: Int,'));
    await bus.publish('Secret', { n: 1 });
    await foreign({ n: 2 });
    await newer.publish('Secret', { n: 3, added: 1, onlyFor: null });
    await newer.publish('Secret', { n: 4, added: 1, onlyFor: ['GUEST'] });
    expect([await received(stream), log.error]).toEqual([[[1, 2, 3, 4]], []]);
  });

  it("is always null with absentFields: 'null'", async () => {
    const { bus, foreign, received } = await start(roles, { streams: { absentFields: 'null' } });
    const stream = await watch(bus, BOTH, guest);
    await foreign({ n: 1, added: true });
    expect(await received(stream)).toEqual([[1]]);
  });
});

describe('a policy', () => {
  it('is not misled by what other policies, filters and subscribers do to the event', async () => {
    const tamper = ({ payload, metadata, routingParams }: any) => {
      payload.onlyFor.push('GUEST');
      payload.extra.readers.push('GUEST');
      payload.until.setTime(1);
      metadata.tenant = routingParams.tenant = 'GUEST';
      return true;
    };
    const seen: unknown[] = [];
    const { bus, log } = await start(({ user, event }) =>
      user.tampers ? tamper(event) : seen.push(JSON.stringify(event)) > 0,
    );
    const careless = await watch(bus, 'Secret', { user: { tampers: true }, filter: tamper }, tamper);
    const [first, second] = [await watch(bus, 'Secret', guest, tamper), await watch(bus, 'Secret', guest)];
    const payload = { n: 1, onlyFor: ['HR'], extra: { readers: ['HR'] }, until: new Date(5000) };
    await bus.publish('Secret', payload, { metadata: { tenant: 'a' } });
    await until(() => [careless, first, second].every(({ events }) => events.length === 1));
    expect(second.events[0]).toMatchObject({ payload, metadata: { tenant: 'a' } });
    expect([seen, log.error]).toEqual([Array(2).fill(JSON.stringify(second.events[0])), []]);
    expect(seen[0]).not.toContain('GUEST');
  });

  it('denies when it outlasts policyTimeout, whatever it answers later', async () => {
    const late = gate();
    const { bus, log, received } = await start(
      ({ event }) => event.payload.n > 1 || late.opened.then(() => true),
      {
        streams: { policyTimeout: 20 },
      },
    );
    const streams = [await watch(bus, BOTH, guest), await watch(bus, BOTH, guest)];
    await bus.publishAll([1, 2].map((n) => ({ topic: 'Secret', payload: { n } })));
    await until(() => streams.every(({ events }) => events.length === 1));
    late.open();
    expect([await received(...streams), log.error]).toEqual([
      [[2], [2]],
      [
        'The access policy "roles" did not answer within streams.policyTimeout, 20 ms, so "Secret" was denied.',
      ],
    ]);
  });

  @Injectable({ scope: Scope.REQUEST })
  class Bans {}
  it.each<[string, AccessPolicy<any, any>, object, RegExp]>([
    ['returns a truthy value', () => [] as any, {}, /returned a value of the type object/],
    ['gets a request-scoped provider', ({ get }) => !!get(Bans), {}, /threw.*scoped provider/],
    ['follows an isAdmin that throws', () => true, { isAdmin: () => Promise.reject(null) }, /threw/],
    [
      'follows an isAdmin that hangs',
      () => true,
      { isAdmin: () => gate().opened, streams: { policyTimeout: 20 } },
      /did not answer/,
    ],
    [
      'negates an async hasPermission',
      ({ hasPermission }) => !hasPermission('banned'),
      { hasPermission: async () => true },
      /"hasPermission" must return true or false/,
    ],
  ])('denies when it %s, and says so', async (_, policy, options, line) => {
    const { bus, log, received } = await start(policy, options, [Bans]);
    const stream = await watch(bus, BOTH, guest);
    await bus.publish('Secret', { n: 1 });
    expect([await received(stream), [...log.error, ...log.warn]]).toEqual([
      [[]],
      [expect.stringMatching(line)],
    ]);
  });

  it('is asked about the user for whom the stream was made, though the options are reused', async () => {
    const { bus, received } = await start(roles);
    const ready = gate();
    const options = { user: { role: 'GUEST' }, onReady: ready.open };
    const numbers: unknown[] = [];
    bus.stream(BOTH, options).subscribe(({ payload }) => numbers.push(payload.n));
    await ready.opened;
    options.user = { role: 'HR' };
    const hr = await watch(bus, BOTH, options);
    await bus.publish('Secret', { n: 1, onlyFor: ['HR'] });
    expect([await received(hr), numbers]).toEqual([[[1]], [-1]]);
  });

  it('sees every digit of a long number, as its stream does', async () => {
    const transport = memory();
    const exact: AccessPolicy = ({ event }) => event.payload.account === '0.12345678901234567891';
    const { bus } = await startBus({
      schema:
        'type T { account: String!, id: ID!, extra: JSON } type Query { T: T! @event(access: "exact") }',
      transport,
      accessPolicies: { exact },
    });
    const stream = await watch(bus, 'T', guest);
    const json = '{"payload":{"account":0.12345678901234567891,"id":1234567890123456789,"extra":{}}}';
    await sendForeign(transport, { routingKey: 'T', body: Buffer.from(json) });
    expect((await until(() => stream.events[0])).payload).toEqual({
      account: '0.12345678901234567891',
      id: '1234567890123456789',
      extra: {},
    });
  });

  it('has its limits checked at boot', async () => {
    await expect(start(roles, { streams: { policyTimeout: 0 } })).rejects.toThrow(
      '"streams.policyTimeout" must be a whole number from 1',
    );
  });
});

describe('the async context of a stream', () => {
  it("is each event's own, in the policy and in the subscriber, behind an async policy", async () => {
    const slow = gate();
    const Replies = handlerOf('Replies', 'Reply');
    const { bus } = await start(
      async ({ event }) => {
        await bus.publish('Reply', { n: 10 * event.payload.n });
        await slow.opened;
        return true;
      },
      {},
      [Replies],
    );
    await watch(bus, BOTH, guest, ({ payload, metadata }) => {
      metadata.tenant = 'changed';
      return bus.publish('Reply', { n: payload.n });
    });
    const witness = await watch(bus, 'Open');
    const sent = await bus.publishAll(
      ['Secret', 'Secret', 'Open'].map((topic, index) => ({
        topic,
        payload: { n: index + 1 },
        options: { metadata: { tenant: 'ABC'[index] } },
      })),
    );
    await until(() => witness.events.length === 1);
    slow.open();
    await until(() => Replies.seen.length === 5);
    const [a, b, c] = sent.map(({ tenant, messageId }) => [tenant, messageId]);
    expect(
      Object.fromEntries(
        Replies.seen.map(({ payload, metadata }) => [payload.n, [metadata.tenant, metadata.causationId]]),
      ),
    ).toEqual({ 1: a, 10: a, 2: b, 20: b, 3: c });
  });

  it("holds nothing from another stream's request, filter, policy or subscriber", async () => {
    const current = new AsyncLocalStorage<string>();
    const found: unknown[] = [];
    const enter = () => (found.push(current.getStore()), current.enterWith('someone'), true);
    const { bus } = await start(enter);
    for (const name of ['a', 'b'])
      await current.run(name, () => watch(bus, BOTH, { ...guest, filter: enter }, enter));
    await bus.publishAll(BOTH.map((topic) => ({ topic, payload: { n: 1 } })));
    await until(() => found.length === 10);
    expect(found).toEqual(Array(10).fill(undefined));
  });
});
