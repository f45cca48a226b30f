import {
  EventbusModule,
  GraphQLEvent,
  GraphQLEventHandler,
  GraphQLRequestHandler,
  memory,
  type ReceivedEvent,
} from 'nestjs-graphql-eventbus';
import { sendForeign } from '../support/send-foreign';
import { busStarter, handlerOf, PING_SDL } from '../support/start-bus';
import { altered, describeOnBoth } from '../support/transports';
import { until } from '../support/until';
import { appStarter, newKit } from '../testing/apps';

const startBus = busStarter();
const startApp = appStarter();
const topicsOf = ({ seen }: { seen: ReceivedEvent[] }) => seen.map(({ topic }) => topic).sort();

describeOnBoth("a handler of '*'", (broker) => {
  it('gets each event once, whatever its exchange, pattern or envelope, and no request', async () => {
    const exchange = broker.name('fleet');
    const schema = `
      type Item { n: Int! }
      type Query {
        Plain: Item!
        Moved: Item! @event(exchange: "${exchange}", routingKey: "truck.<n>", envelope: BARE)
        Seen: Item! @event(exchange: "${exchange}", routingKey: "<kind>.<n>")
      }
      type Mutation { count: Int! }`;
    @GraphQLRequestHandler('count')
    class Count {
      handle = () => 3;
    }
    const [Audit, service] = [handlerOf('Audit', '*'), broker.name('audit')];
    const { app, bus, log } = await startBus({ transport: broker.transport(), service, schema }, [
      Audit,
      Count,
    ]);
    expect(await bus.client<any>(service).count()).toBe(3);
    await bus.publish('Plain', { n: 1 });
    await bus.publish('Moved', { n: 2 });
    await bus.publish('Seen', { n: 3 }, { routingParams: { kind: 'truck' } });
    await sendForeign(app, { exchange, routingKey: 'truck.4', body: { n: 4 } });
    await sendForeign(app, { exchange, routingKey: 'truck.5', body: { n: 'five' } });
    const letter = await until(async () => (await bus.deadLetters.list('Audit'))[0]);
    await until(() => Audit.seen.length >= 4);
    expect(Audit.seen.map(({ topic, payload }) => `${payload.n} ${topic}`).sort()).toEqual([
      '1 Plain',
      '2 Moved',
      '3 Seen',
      '4 Moved',
    ]);
    expect([letter.reason, log.warn]).toEqual(['invalid', []]);
  });

  it('loses no event that the schema gains while an old instance runs', async () => {
    const options = { transport: broker.transport(), service: broker.name('deploy') };
    const [Old, New] = [handlerOf('Audit', '*'), handlerOf('Audit', '*')];
    const older = await startBus({ ...options, schema: 'type Ping { n: Int! } type Query { Ping: Ping! }' }, [
      Old,
    ]);
    const { bus } = await startBus(options, [New]);
    await bus.pause('Audit');
    await bus.publishAll(['Pong', 'Ping'].map((topic) => ({ topic, payload: { n: 1 } })));
    await until(() => Old.seen.length === 1 && older.log.warn.some((line) => line.includes('"Pong"')));
    await older.app.close();
    await bus.resume('Audit');
    await until(() => New.seen.length === 1);
    expect([topicsOf(Old), topicsOf(New), await bus.deadLetters.list('Audit')]).toEqual([
      ['Ping'],
      ['Pong'],
      [],
    ]);
  });
});

describe("what a handler of '*' reads", () => {
  const documents = 'query N { Ping { n } } query Text { Ping { text } } query P { Pong { n } }';
  const whole = { n: 1, text: 't' };

  it.each([
    ['every field without documents', {}, undefined, [whole, whole]],
    ["every field, despite other handlers' queries", {}, documents, [whole, whole]],
    ['what its own document selects', { document: '{ Pong { text } }' }, documents, [whole, { text: 't' }]],
    ['what the operations that it names select', { operation: ['N'] }, documents, [{ n: 1 }, whole]],
  ])('is %s, in an app and from kit.event', async (_, options, given, expected) => {
    const [kit, Audit] = [newKit(), handlerOf('Audit', '*', options)];
    await startApp(kit, [Audit], { schema: PING_SDL, documents: given });
    for (const topic of ['Ping', 'Pong']) await kit.deliver(topic, whole);
    expect(Audit.seen.map(({ payload }) => payload)).toEqual(expected);
    expect(['Ping', 'Pong'].map((topic) => kit.event(topic, whole, { handler: Audit }).payload)).toEqual(
      expected,
    );
  });

  it("covers feature modules' events, and an event that is also listed comes once, as its class", async () => {
    @GraphQLEvent('Ping')
    class Ping {}
    const seen: ReceivedEvent[] = [];
    class Audit {
      @GraphQLEventHandler('*', Ping)
      log(event: ReceivedEvent) {
        seen.push(event);
      }
    }
    const feature = EventbusModule.forFeature({ schema: 'type Tick { n: Int! } type Query { Tick: Tick! }' });
    const { bus } = await startBus({}, [Audit], [feature]);
    await bus.publishAll(['Ping', 'Tick'].map((topic) => ({ topic, payload: { n: 1 } })));
    await until(() => seen.some(({ topic }) => topic === 'Tick'));
    expect(seen.map(({ payload }) => payload instanceof Ping)).toEqual([true, false]);
  });

  it.each([
    ['takes "*", but the schema has no events.', { schema: undefined }, {}],
    ['names the operation "Nope", which none of its events uses', { documents }, { operation: 'Nope' }],
    ['has no field "nope"', {}, { document: '{ Ping { nope } }' }],
    [
      '"A" sets an exchange or a routingKey, which the transport memory cannot honour',
      {
        schema: 'type T { n: Int } type Query { A: T! @event(exchange: "x"), B: T! }',
        publishes: 'type T { n: Int } type Query { B: T! }',
        transport: altered(memory(), () => ({}), { routing: false }),
      },
      {},
    ],
  ])('fails the boot with: %s', async (message, options, own) => {
    await expect(startBus(options, [handlerOf('Audit', '*', own)])).rejects.toThrow(message);
  });
});
