import { AutoAckEnum, GraphQLEvent } from 'nestjs-graphql-eventbus';
import { GraphQLEventbus, type Baggage } from 'nestjs-graphql-eventbus/core';
import { busStarter, handlerOf } from '../support/start-bus';
import { until } from '../support/until';

const startBus = busStarter();
const schema = `
  type Ping { n: Int! }
  type Query { Ping: Ping!, Pong: Ping!, Bare: Ping! @event(envelope: BARE) }`;
const ADVICE =
  'An inbox would skip the second as a duplicate. Give each event an id of its own, as by adding its name.';
const idsOf = (events: { metadata: { messageId: string } }[]) =>
  events.map(({ metadata }) => metadata.messageId);

describe('the publish option messageId', () => {
  it.each(['Ping', 'Bare'])(
    'stays the id of %s through a retry, a dead letter and a replay',
    async (topic) => {
      const options = { autoAck: AutoAckEnum.AUTO_RETRY, retryOptions: { maxRetryAttempts: 1, delay: 1 } };
      const Failing = handlerOf('Failing', topic, options, () => Promise.reject(new Error('Down')));
      const { bus } = await startBus({ schema }, [Failing]);
      const given = { messageId: 'mine', metadata: { messageId: 'not' }, headers: { messageId: 'neither' } };
      expect((await bus.publish(topic, { n: 1 }, given)).messageId).toBe('mine');
      await until(async () => (await bus.deadLetters.list('Failing')).length === 1);
      expect(await bus.deadLetters.replay('Failing', { messageId: 'mine' })).toBe(1);
      await until(() => Failing.seen.length === 4);
      expect(idsOf(Failing.seen)).toEqual(['mine', 'mine', 'mine', 'mine']);
    },
  );

  it.each(['Ping', 'Bare'])(
    "of %s is the cause of its handler's publishes, and never their id",
    async (topic) => {
      const Relay = handlerOf('Relay', topic, {}, () => bus.publish('Pong', { n: 2 }));
      const End = handlerOf('End', 'Pong');
      const { bus } = await startBus({ schema, propagate: ['messageId'] }, [Relay, End]);
      await bus.publish(topic, { n: 1 }, { messageId: 'mine' });
      expect((await until(() => End.seen[0])).metadata).toMatchObject({
        causationId: 'mine',
        messageId: expect.stringMatching(/^[0-9a-f-]{36}$/),
      });
    },
  );

  it('is taken with an event class, and by each entry of publishAll', async () => {
    @GraphQLEvent('Ping')
    class Ping {
      constructor(readonly n: number) {}
    }
    const Handler = handlerOf('Handler', 'Ping');
    const { bus } = await startBus({ schema }, [Handler]);
    await bus.publish(new Ping(1), { messageId: 'a' });
    await bus.publishAll(
      ['b', 'c', 'b'].map((messageId) => ({ topic: 'Ping', payload: { n: 2 }, options: { messageId } })),
    );
    await until(() => Handler.seen.length === 4);
    expect(idsOf(Handler.seen)).toEqual(['a', 'b', 'c', 'b']);
  });

  it.each([
    ['empty', '', 'must take 1 to 255 bytes. Hash a longer one.'],
    ['256 bytes', 'é'.repeat(128), 'must take 1 to 255 bytes. Hash a longer one.'],
    ['a number', 7, 'must be a string, but has the type number.'],
    ['null', null, 'must be a string, but has the type null.'],
    ['cut by a NUL', 'a\0b', 'must hold no control character and no half of a surrogate pair.'],
    ['two lines', 'a\nb', 'must hold no control character and no half of a surrogate pair.'],
    ['half an emoji', '🌍'.slice(0, 1), 'must hold no control character and no half of a surrogate pair.'],
  ])('is refused when it is %s', async (_, messageId: any, fault) => {
    const { bus } = await startBus({ schema });
    await expect(bus.publish('Ping', { n: 1 }, { messageId })).rejects.toMatchObject({
      code: 'INVALID_OPTIONS',
      message: `Cannot publish "Ping": "messageId" ${fault}`,
    });
  });

  it.each([
    ['Ping', 2],
    ['Pong', 1],
  ])('refuses a whole batch in which %s %d shares the id of another event', async (topic, n) => {
    const Handler = handlerOf('Handler', ['Ping', 'Pong']);
    const { bus } = await startBus({ schema }, [Handler]);
    const options = { messageId: 'shared' };
    await expect(
      bus.publishAll([
        { topic: 'Ping', payload: { n: 1 }, options },
        { topic, payload: { n }, options },
      ]),
    ).rejects.toMatchObject({
      code: 'INVALID_OPTIONS',
      message: `Cannot publish "${topic}": a different event in its batch has the same "messageId", "shared". ${ADVICE}`,
    });
    await bus.publish('Ping', { n: 3 }, { messageId: 'later' });
    await until(() => Handler.seen.length > 0);
    expect(idsOf(Handler.seen)).toEqual(['later']);
  });

  it('warns once when two events are published under one id, and not for a duplicate', async () => {
    const Handler = handlerOf('Handler', ['Ping', 'Pong']);
    const { bus, log } = await startBus({ schema }, [Handler]);
    for (const messageId of ['order-1', 'order-2'])
      for (const topic of ['Ping', 'Ping', 'Pong']) await bus.publish(topic, { n: 1 }, { messageId });
    await until(() => Handler.seen.length === 6);
    expect(log.warn).toEqual([
      `"Ping" and "Pong" were published with the same "messageId", "order-1". ${ADVICE}`,
    ]);
  });

  it("is also graphql-eventbus's eventId, without Nest", async () => {
    const sent: Baggage[] = [];
    const bus = new GraphQLEventbus({ publisher: { schema, publish: ({ baggage }) => sent.push(baggage) } });
    await bus.init();
    for (const topic of ['Ping', 'Bare']) await bus.publish({ topic, payload: { n: 1 }, messageId: topic });
    await bus.close();
    expect(sent.map(({ metadata }) => [metadata.messageId, metadata.eventId])).toEqual([
      ['Ping', 'Ping'],
      ['Bare', 'Bare'],
    ]);
  });
});
