import { GraphQLScalarType } from 'graphql';
import { GraphQLEvent, GraphQLEventHandler } from 'nestjs-graphql-eventbus';
import { handlerOf } from '../support/start-bus';
import { appStarter, newKit, SDL } from './apps';

const startApp = appStarter();
const DOCUMENTS =
  'query Short { Ordered { id } } query Long { Ordered { number: id, at } } query B { Billed { id } }';

describe('sample()', () => {
  it("works without an app, by the kit's seed or the call's", () => {
    const kit = newKit({ schema: SDL, seed: 1 });
    expect(kit.sample('Ordered')).toEqual(newKit({ schema: SDL }).sample('Ordered', {}, { seed: 1 }));
    expect(kit.sample('Ordered').id).not.toBe(kit.sample('Ordered', {}, { seed: 2 }).id);
    expect(kit.sample('Ordered', { lines: [{ quantity: 9 }] }).lines).toEqual([
      { sku: expect.any(String), quantity: 9 },
    ]);
  });

  it("takes values for the app's own scalars", () => {
    const Money = new GraphQLScalarType({ name: 'Money', serialize: (money: any) => money.cents });
    const schema = 'type Query { Sold: Sale! } type Sale { price: Money! }';
    const kit = newKit({ schema, scalars: { Money }, scalarSamples: { Money: { cents: 5 } } });
    expect(kit.event('Sold').payload).toEqual({ price: 5 });
  });

  it('reports faulty options and SDL when the kit is made', () => {
    expect(() => newKit({ sead: 1 } as any)).toThrow(
      'EventbusTestKit: "sead" is not an option. Did you mean "seed"?',
    );
    expect(() => newKit({ schema: 'type Query { A: B! }' })).toThrow(
      /cannot load its schema:\n.*Unknown type "B"/,
    );
  });
});

describe('event()', () => {
  it('is what a running handler gets', async () => {
    const kit = newKit();
    const Long = handlerOf('Long', 'Ordered', { operation: 'Long' });
    await startApp(kit, [Long], { documents: DOCUMENTS });
    const options = { key: 'k', headers: { a: 1 }, metadata: { 'x-request-id': 'r' } };
    await kit.deliver('Ordered', kit.sample('Ordered', { id: 1 }), options);

    const { metadata, ack: _ack, nack: _nack, ...real } = Long.seen[0]!;
    const built = kit.event('Ordered', { id: 1 }, { ...options, handler: Long });
    expect(built).toMatchObject(real);
    expect(built.payload).toEqual({ number: '1', at: expect.any(Date) });
    expect(built.metadata).toEqual({
      ...metadata,
      messageId: expect.any(String),
      publishTime: expect.any(String),
    });
  });

  it("selects by an operation's name, by an event's only query, or else every field", () => {
    const kit = newKit({ schema: SDL, documents: DOCUMENTS });
    expect(kit.event('Short', { id: 1 }, { retryCount: 2 })).toMatchObject({
      topic: 'Ordered',
      retryCount: 2,
    });
    expect(kit.event('Short', { id: 1 }).payload).toEqual({ id: '1' });
    expect(kit.event('Billed', { id: 2 }).payload).toEqual({ id: '2' });
    expect(kit.event('Moved', { id: 3 }, { routingParams: { depot: 'x' } }).routingParams).toEqual({
      depot: 'x',
      id: '3',
    });
    expect(() => kit.event('Ordered')).toThrow(/2 operations select.*pass the operation's name/);
    expect(() => kit.event('Shrt')).toThrow('Did you mean "Short"?');
  });

  it("follows a handler's own document and event class", () => {
    @GraphQLEvent('Ordered')
    class Ordered {}
    @GraphQLEventHandler(Ordered, { document: '{ Ordered { note } }' })
    class Handler {
      handle() {}
    }
    const { payload } = newKit({ schema: SDL }).event('Ordered', { note: 'n' }, { handler: Handler });
    expect(payload).toBeInstanceOf(Ordered);
    expect({ ...payload }).toEqual({ note: 'n' });
  });

  it('asks whose query is meant when two apps have one', async () => {
    const kit = newKit();
    await startApp(kit, [], { service: 'a', documents: '{ Ordered { id } }' });
    await startApp(kit, [], { service: 'b', documents: '{ Ordered { note } }' });
    expect(() => kit.event('Ordered')).toThrow(
      'a and b each have a query for "Ordered". Say whose with "service".',
    );
    expect(Object.keys(kit.event('Ordered', {}, { service: 'a' }).payload)).toEqual(['id']);
  });

  it.each([
    [undefined, () => undefined],
    ['acked', (event: any) => [event.ack(), event.nack()]],
    ['nacked', (event: any) => [event.nack(), event.ack()]],
    ['rejected', ({ nack }: any) => nack({ requeue: false })],
  ])('shows the first settlement: %s', (settled, handle) => {
    const event = newKit({ schema: SDL }).event('Billed');
    handle(event);
    expect(event.settled).toBe(settled);
  });
});
