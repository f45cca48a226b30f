import { memory } from 'nestjs-graphql-eventbus';
import { sendForeign } from '../support/send-foreign';
import { busStarter } from '../support/start-bus';
import { altered, describeOnBoth } from '../support/transports';
import { until } from '../support/until';
import { watch } from '../support/watch-stream';

const startBus = busStarter();
const accessPolicies = { hr: ({ user }: any) => user.hr === true, anyone: () => true };
const hr = { user: { hr: true } };

describeOnBoth('streams of events whose routing keys overlap', (broker) => {
  async function start(events: string) {
    const transport = broker.transport();
    const schema = `type Note { n: Int!, room: String } type Query { Last: Note! @event(routingKey: "the.last.one"), ${events} }`;
    const { bus, log } = await startBus({ schema, transport, accessPolicies, service: broker.name('web') });
    const streams: Awaited<ReturnType<typeof watch>>[] = [];
    return {
      bus,
      log,
      foreign: (routingKey: string, body: object) => sendForeign(transport, { routingKey, body }),
      open: async (topic: string | string[], options = {}) =>
        void streams.push(await watch(bus, [topic, 'Last'].flat(), options)),
      /** What each stream has got since the last call. */
      async received() {
        await bus.publish('Last', { n: 0 });
        await until(() => streams.every(({ events }) => events.at(-1)?.topic === 'Last'));
        return streams.map(({ events }) =>
          events
            .splice(0)
            .slice(0, -1)
            .map(({ topic, payload }) => `${topic} ${payload.n}`),
        );
      },
    };
  }
  const PATTERN_IS_OPEN = 'Chat: Note! @event(routingKey: "<room>"), Salary: Note! @event(access: "hr")';
  const NAME_IS_OPEN = 'Announcement: Note!, Private: Note! @event(routingKey: "<room>", access: "hr")';

  it("take another library's message only as the guarded event that its key fits, whichever streams are open", async () => {
    const { log, open, foreign, received } = await start(PATTERN_IS_OPEN);
    const send = async () => {
      await foreign('Salary', { payload: { n: 1 } });
      await foreign('lobby', { payload: { n: 2 } });
    };
    await open('Chat');
    await send();
    expect(await received()).toEqual([['Chat 2']]);
    await open('Salary', hr);
    await open(['Salary', 'Chat'], { user: {} });
    await send();
    expect(await received()).toEqual([['Chat 2'], ['Salary 1'], ['Chat 2']]);
    expect(log.warn).toEqual([
      'The routing key "Salary" of a message from another library fits "Salary" and "Chat". Streams take such messages only as "Salary", which has an access policy. Make their keys distinct, or have the publisher name the event in the header "eventbus-topic".',
    ]);
  });

  it("keep another library's message from an event of that name, when it fits a guarded pattern too", async () => {
    const { open, foreign, received } = await start(NAME_IS_OPEN);
    await open('Announcement');
    await foreign('Announcement', { payload: { n: 1 } });
    expect(await received()).toEqual([[]]);
    await open('Private', hr);
    await foreign('Announcement', { payload: { n: 2 } });
    expect(await received()).toEqual([[], ['Private 2']]);
  });

  it('do not show a guarded envelope as the payload of a bare event, or miss a guarded bare event', async () => {
    const { open, foreign, received } = await start(`
      Raw: Note! @event(routingKey: "<a>.x", envelope: BARE), Wrapped: Note! @event(routingKey: "w.<b>", access: "hr")
      Plain: Note! @event(routingKey: "<a>.y"), Bare: Note! @event(routingKey: "b.<b>", envelope: BARE, access: "hr")`);
    await open(['Raw', 'Plain']);
    await open(['Wrapped', 'Bare'], hr);
    await foreign('w.x', { n: 9, payload: { n: 1 } });
    await foreign('b.y', { n: 2 });
    expect(await received()).toEqual([[], ['Wrapped 1', 'Bare 2']]);
  });

  it('skip a message that fits two guarded events, since the laxer policy could be the wrong one', async () => {
    const { log, open, foreign, received } = await start(
      'Lax: Note! @event(routingKey: "<room>", access: "anyone"), Salary: Note! @event(access: "hr")',
    );
    await open('Lax', { user: {} });
    await foreign('Salary', { payload: { n: 1 } });
    await foreign('lobby', { payload: { n: 2 } });
    expect([await received(), log.warn]).toEqual([[['Lax 2']], [expect.stringContaining('streams skip')]]);
  });

  it('give a message that fits only unguarded events to each of their streams, once', async () => {
    const { open, foreign, received } = await start('Chat: Note! @event(routingKey: "<room>"), News: Note!');
    for (const topics of ['Chat', 'News', ['Chat', 'News']]) await open(topics);
    await foreign('News', { payload: { n: 1 } });
    expect(await received()).toEqual([['Chat 1'], ['News 1'], ['News 1']]);
  });

  it('keep a guarded event of ours out of the stream of a pattern that fits its name', async () => {
    const { bus, open, received } = await start(PATTERN_IS_OPEN);
    const send = async () => {
      await bus.publish('Salary', { n: 1 });
      await bus.publish('Chat', { n: 2, room: 'Salary' });
    };
    await open('Chat');
    await send();
    expect(await received()).toEqual([['Chat 2']]);
    await open('Salary', hr);
    await send();
    expect(await received()).toEqual([['Chat 2'], ['Salary 1']]);
  });

  it('keep a guarded event of ours out of the stream of an event that is named like its key', async () => {
    const { bus, open, received } = await start(NAME_IS_OPEN);
    const send = async () => {
      await bus.publish('Private', { n: 1, room: 'Announcement' });
      await bus.publish('Announcement', { n: 2 });
    };
    await open('Announcement');
    await send();
    expect(await received()).toEqual([['Announcement 2']]);
    await open('Private', hr);
    await send();
    expect(await received()).toEqual([['Announcement 2'], ['Private 1']]);
  });
});

describe('streams of overlapping events', () => {
  const sdl = (events: string) => `type Note { n: Int!, room: String } type Query { ${events} }`;

  it('take a message of ours as the guarded event when its header is lost on the way', async () => {
    const transport = altered(memory(), (connection) => {
      const send = connection.send.bind(connection);
      return { send: (message: object) => send({ ...message, headers: {} }) };
    });
    const schema = sdl('Announcement: Note!, Private: Note! @event(routingKey: "<room>", access: "hr")');
    const { bus } = await startBus({ schema, transport, accessPolicies });
    const [open, guarded] = [await watch(bus, 'Announcement'), await watch(bus, 'Private', hr)];
    await bus.publish('Private', { n: 1, room: 'Announcement' });
    await bus.publish('Announcement', { n: 2 });
    await until(() => open.numbers().includes(2) && guarded.events.length > 0);
    expect([open.numbers(), guarded.numbers()]).toEqual([[2], [1]]);
  });

  it('tell exchanges apart where the transport can name its own', async () => {
    const transport = {
      ...memory(),
      destinationOf: ({ exchange = 'own' }: { exchange?: string }) => exchange,
    };
    const schema = sdl(`
      Chat: Note! @event(exchange: "chat", routingKey: "pay.<a>"), Pay: Note! @event(routingKey: "pay.<a>", access: "hr")
      Memo: Note! @event(exchange: "hr", routingKey: "<a>", access: "hr"), News: Note!`);
    const { bus, log } = await startBus({ schema, transport, accessPolicies });
    const stream = await watch(bus, ['Chat', 'Pay', 'Memo', 'News'], hr);
    await sendForeign(transport, { routingKey: 'pay.x', body: { payload: { n: 1 } } });
    await sendForeign(transport, { routingKey: 'pay.x', body: { payload: { n: 2 } }, exchange: 'chat' });
    await sendForeign(transport, { routingKey: 'News', body: { payload: { n: 3 } } });
    await until(() => stream.events.length === 3);
    expect([stream.events.map(({ topic }) => topic), log.warn]).toEqual([['Pay', 'Chat', 'News'], []]);
  });
});
