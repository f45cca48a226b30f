import { Injectable } from '@nestjs/common';
import { memory, type AccessPolicy } from 'nestjs-graphql-eventbus';
import { busStarter } from '../support/start-bus';
import { altered, describeOnBoth } from '../support/transports';
import { gate, until } from '../support/until';
import { watch } from '../support/watch-stream';

const startBus = busStarter();
const schema = `
  type Note { n: Int!, author: String }
  type Query { Open: Note!, Other: Note!, Secret: Note! @event(access: "author") }`;
const author: AccessPolicy<{ name: string }> = ({ user, event, hasPermission }) =>
  event.payload.author === user.name || hasPermission('audit');

describeOnBoth('streams', (broker) => {
  it('reach every instance, on one subscription that goes with the last stream', async () => {
    const options = {
      schema,
      accessPolicies: { author },
      transport: broker.transport(),
      service: broker.name('web'),
    };
    const [{ bus }, { bus: other }] = [await startBus(options), await startBus(options)];
    const streams = [
      await watch(bus, 'Open'),
      await watch(bus, ['Open', 'Other']),
      await watch(other, 'Open'),
    ];
    expect(bus.health().parts.streams).toMatchObject({
      status: 'up',
      streams: 2,
      subscriptions: [{ name: `${options.service}.streams` }],
    });
    await bus.publishAll(['Open', 'Other', 'Open'].map((topic, n) => ({ topic, payload: { n } })));
    await until(() => streams.flatMap(({ events }) => events).length === 7);
    expect(streams.map((stream) => stream.numbers())).toEqual([
      [0, 2],
      [0, 1, 2],
      [0, 2],
    ]);

    for (const stream of streams) stream.stop();
    expect(
      await until(() =>
        bus.publish('Open', { n: 9 }, { mandatory: true }).then(
          () => undefined,
          ({ code }) => code,
        ),
      ),
    ).toBe('UNROUTED');
    const again = await watch(bus, 'Open');
    await bus.publish('Open', { n: 10 });
    await until(() => again.events.length > 0);
    expect(again.numbers()).toEqual([10]);
  });
});

describe('a stream', () => {
  const start = (options = {}, providers: any[] = []) =>
    startBus({ schema, accessPolicies: { author }, ...options }, providers);

  it('holds only what its document selects, while its policy sees every field', async () => {
    const { bus } = await start();
    const stream = await watch(bus, 'Secret', { user: { name: 'a' }, document: '{ Secret { number: n } }' });
    await bus.publish('Secret', { n: 1, author: 'a' });
    const event = await until(() => stream.events[0]);
    expect([event.payload, Object.keys(event)]).toEqual([
      { number: 1 },
      ['topic', 'payload', 'metadata', 'errors', 'routingKey', 'routingParams'],
    ]);
  });

  it('delivers to whom the policy, a permission or isAdmin allows', async () => {
    const { bus } = await start({ isAdmin: async (user: any) => user.root });
    const users = [
      { name: 'a' },
      { name: 'b' },
      { permissions: ['audit'] },
      { root: true },
      { root: 'yes', name: 'b' },
    ];
    const streams = await Promise.all(users.map((user) => watch(bus, ['Secret', 'Open'], { user })));
    await bus.publishAll([
      { topic: 'Secret', payload: { n: 1, author: 'a' } },
      { topic: 'Open', payload: { n: 2 } },
    ]);
    await until(() => streams.every((stream) => stream.numbers().includes(2)));
    expect(streams.map((stream) => stream.numbers())).toEqual([[1, 2], [2], [1, 2], [1, 2], [2]]);
  });

  it('keeps its order under an async policy, and is denied by a throw or by anything but true', async () => {
    const slow = gate();
    @Injectable()
    class Members {
      answer = (n: number) =>
        [
          () => slow.opened.then(() => true),
          () => Promise.reject(new Error('down')),
          () => 'yes',
          () => true,
        ][n]!();
    }
    const policy: AccessPolicy<object, any> = ({ event, get }) => get(Members).answer(event.payload.n) as any;
    const { bus, log } = await start({ accessPolicies: { author: policy } }, [Members]);
    const [stream, witness] = [await watch(bus, 'Secret', { user: {} }), await watch(bus, 'Open')];
    await bus.publishAll([0, 1, 2, 3].map((n) => ({ topic: 'Secret', payload: { n } })));
    await bus.publish('Open', { n: 4 });
    await until(() => witness.events.length === 1);
    slow.open();
    await until(() => stream.events.length === 2);
    expect([stream.numbers(), log.error]).toEqual([
      [0, 3],
      ['The access policy "author" threw, so "Secret" was denied: down'],
    ]);
  });

  it('asks its policy only about what its filter keeps', async () => {
    const asked: number[] = [];
    const policy: AccessPolicy<object, any> = ({ event }) => asked.push(event.payload.n) > 1;
    const { bus } = await start({ accessPolicies: { author: policy } });
    const stream = await watch(bus, 'Secret', { user: {}, filter: ({ payload }) => payload.n !== 2 });
    await bus.publishAll([1, 2, 3].map((n) => ({ topic: 'Secret', payload: { n } })));
    await until(() => stream.events.length === 1);
    expect({ asked, delivered: stream.numbers() }).toEqual({ asked: [1, 3], delivered: [3] });
  });

  it('ends alone when its filter throws or is async', async () => {
    const { bus } = await start();
    const fail = () => {
      throw new Error('broken');
    };
    const streams = [
      await watch(bus, 'Open', { filter: fail }),
      await watch(bus, 'Open', { filter: (async () => fail()) as any }),
      await watch(bus, 'Open'),
    ];
    await bus.publish('Open', { n: 1 });
    await until(() => streams[2]!.events.length === 1);
    expect(streams.map(({ events, ended }) => [events.length, (ended as Error)?.message])).toEqual([
      [0, 'broken'],
      [0, 'stream: "filter" must return true or false. Put async checks in an access policy.'],
      [1, undefined],
    ]);
  });

  it('ends with an error rather than fall behind without bound', async () => {
    const { bus } = await start({ accessPolicies: { author: () => new Promise(() => undefined) } });
    const stream = await watch(bus, 'Secret', { user: {} });
    await bus.publishAll(Array.from({ length: 10_002 }, (_, n) => ({ topic: 'Secret', payload: { n } })));
    expect(await until(() => stream.ended)).toMatchObject({
      message: expect.stringMatching(/10000 events behind/),
    });
  });

  it('skips an event that is invalid for it, and completes at shutdown', async () => {
    const transport = memory();
    const { app, bus, log } = await start({ transport });
    const stream = await watch(bus, 'Open');
    const newer = await startBus({ transport, schema: 'type Note { n: Int } type Query { Open: Note! }' });
    await newer.bus.publishAll([null, 2].map((n) => ({ topic: 'Open', payload: { n } })));
    await until(() => stream.events.length === 1);
    await app.close();
    expect([stream.numbers(), stream.ended, log.error]).toEqual([
      [2],
      'complete',
      [expect.stringMatching(/is invalid, so streams skip it: n: /)],
    ]);
  });

  it('takes a subscription for each event where the transport cannot add bindings', async () => {
    const { bus } = await start({ transport: altered(memory(), () => ({}), { bind: false }) });
    const stream = await watch(bus, ['Open', 'Other']);
    await bus.publishAll(['Open', 'Other'].map((topic, n) => ({ topic, payload: { n } })));
    await until(() => stream.events.length === 2);
    expect(bus.health().parts.streams!.subscriptions).toMatchObject([
      { name: 'app.streams.Open' },
      { name: 'app.streams.Other' },
    ]);
  });

  it('is refused without a user, for an unknown event, and with a path for a document', async () => {
    const { bus } = await start();
    expect(() => bus.stream('Secret')).toThrow(
      'Cannot stream "Secret": the access policy "author" guards it. Pass the authenticated user as "user".',
    );
    expect(() => bus.stream('Opne')).toThrow(/Did you mean "Open"/);
    expect(() => bus.stream('Open', { document: '/etc/*.conf' })).toThrow(/"document" is no GraphQL query/);
    await expect(startBus({ schema, accessPolicies: { autor: author } })).rejects.toThrow(
      '"Secret" names the access policy "author", which the option "accessPolicies" lacks. Add it there. Did you mean "autor"?',
    );
  });
});
