import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { GraphQLEvent, GraphQLEventHandler } from 'nestjs-graphql-eventbus';
import { BrokerEventBus } from 'nestjs-graphql-eventbus/core';
import { LoadedManifest, parseManifest, readDeployment } from '../../lib/registry';
import { serving } from '../requests/serving';
import { handlerOf } from '../support/start-bus';
import { until } from '../support/until';
import { FAIL, FULL, orderSdl, refusal, systemOn, WITHOUT_TOTAL } from './system';

const system = systemOn();
const order = { id: '1', total: 5, note: 'a private note' };
const recorded = async () => readDeployment(await system.records()).deployed[0]!.manifest;
const TWO = `${FULL} type Query { Refunded: Refund! } type Refund { id: ID! }`;

describe('bus.manifest()', () => {
  it('tells what a service publishes, serves, reads and calls', async () => {
    const { bus } = await system.start(
      {
        service: 'billing',
        registry: { version: 'abc123' },
        schema: `${orderSdl('id: ID!, total: Int!', '@event(exchange: "shop", routingKey: "order.<id>")')}
          type Query { Unread: Unread! } type Unread { id: ID! }
          type Mutation { reserve(id: ID!): Stock! } type Stock { left: Int!, bin: String }`,
        publishes: `type Query { "Sent once." Invoiced: Invoice! } type Invoice { id: ID! }
          type Mutation { refund(id: ID!): Boolean! }`,
        documents:
          'query Bill { OrderPlaced { ...Sum } } fragment Sum on Order { total } mutation { reserve(id: "7") { left } }',
      },
      [handlerOf('InvoiceHandler', 'OrderPlaced', { deadLetter: false }), serving('refund', () => true)],
    );
    const checksum = expect.stringMatching(/^[0-9a-f]{12}$/);
    expect(bus.manifest()).toEqual({
      format: 1,
      service: 'billing',
      version: 'abc123',
      publishedSdl:
        'type Query {\n  "Sent once."\n  Invoiced: Invoice!\n}\n\ntype Mutation {\n  refund(id: ID!): Boolean!\n}\n\ntype Invoice {\n  id: ID!\n}\n',
      publishes: [{ event: 'Invoiced', checksum, declared: true }],
      serves: ['refund'],
      consumedSdl: expect.not.stringMatching(/Unread|Invoice/),
      subscriptions: [
        {
          name: 'billing.InvoiceHandler',
          handler: 'InvoiceHandler',
          broadcast: false,
          deadLetter: false,
          bindings: [{ exchange: 'shop', key: 'order.*' }],
          reads: [
            {
              event: 'OrderPlaced',
              checksum,
              document: 'query Bill{OrderPlaced{...Sum}}fragment Sum on Order{total}',
              inDocuments: true,
            },
          ],
        },
      ],
      streams: [],
      calls: [
        {
          operation: 'reserve',
          service: null,
          certain: true,
          uses: ['Int', 'Stock', 'Stock.left'],
          sdl: null,
        },
      ],
    });
    expect(await recorded()).toEqual(bus.manifest());
  });

  it('is the same for the same code, whatever the order and the place of its files', async () => {
    const folder = mkdtempSync(join(tmpdir(), 'manifest-'));
    try {
      const parts = [FULL, 'type Query { Refunded: Refund! } type Refund { id: ID! }'];
      parts.forEach((part, index) => writeFileSync(join(folder, `${index}.graphql`), part));
      const handlers = [handlerOf('A', 'OrderPlaced'), handlerOf('B', 'Refunded')];
      const first = await system.start({ publishes: folder }, handlers);
      const second = await system.start({ publishes: parts.toReversed() }, handlers.toReversed());
      expect(JSON.stringify(second.bus.manifest())).toBe(JSON.stringify(first.bus.manifest()));
      expect(await system.deployed()).toEqual([expect.stringMatching(/^app@[0-9a-f]{12}×2$/)]);
    } finally {
      rmSync(folder, { recursive: true });
    }
  });

  it('is complete before app.init(), which still starts the handlers', async () => {
    const Handler = handlerOf('A', 'OrderPlaced');
    const { app, bus } = await system.create({ publishes: FULL }, [Handler]);
    const early = bus.manifest();
    expect(await system.records()).toEqual([]);
    await app.init();
    expect(bus.manifest()).toEqual(early);
    await bus.publish('OrderPlaced', order);
    await until(() => Handler.seen.length === 1);
  });

  it('holds no payload, no argument of a query and no directive of the user', async () => {
    const schema = `directive @source(token: String) on FIELD_DEFINITION
      ${orderSdl('id: ID!, total: Int! @source(token: "private token"), note(lang: String): String!')}`;
    const { bus } = await system.start({ schema });
    await bus.publish('OrderPlaced', order);
    bus.stream('OrderPlaced', { document: '{ OrderPlaced { note(lang: "private value") } }' });
    expect(bus.manifest().streams).toMatchObject([{ document: '{OrderPlaced{note}}' }]);
    expect(JSON.stringify(bus.manifest())).not.toContain('private');
  });

  it('has SDL that stands alone, with the same checksums', async () => {
    const publishes = `schema { query: Events } type Events { Paid: Paid! @event(envelope: BARE) }
      interface Node { id: ID! } interface Method { fee: Int } union Any = Card | Other
      type Paid implements Node { id: ID!, at: DateTime! @json(name: "paid_at"), method: Method }
      type Card implements Method { fee: Int, last4: String } type Other implements Node { id: ID! }`;
    const document = '{ Paid { method { ... on Any { ... on Card { last4 } } } } }';
    const { bus } = await system.start({ publishes }, [handlerOf('A', 'Paid', { document })]);
    const manifest = parseManifest(JSON.stringify(bus.manifest()));
    const loaded = new LoadedManifest(manifest);
    expect(loaded.writer('Paid').event.checksum).toBe(manifest.publishes[0]!.checksum);
    expect(manifest.publishedSdl).not.toContain('Other');
    expect(loaded.consumed.schema.getType('Any')).toBeDefined();
  });

  it('works with the registry off, which records nothing', async () => {
    const { bus } = await system.start({ publishes: FULL, registry: false });
    expect(bus.manifest().publishes).toHaveLength(1);
    expect(await system.records()).toEqual([]);
  });

  it.each([
    [true, 'Option "registry" must be false or an object, but is true.'],
    [{ onBreakingChange: 'fial' }, expect.stringContaining('must be one of warn, fail')],
    [{ accept: 'Order.total:field' }, expect.stringContaining('"registry.accept" must be a list')],
    [{ version: '' }, expect.stringContaining('"registry.version" must be a string of 1 to 200 characters')],
  ])('refuses the option %j', async (registry: any, message) => {
    expect(await refusal(system.start({ publishes: FULL, registry }))).toEqual([message]);
  });
});

describe('who reads a field', () => {
  const removal = () => refusal(system.orders('2', WITHOUT_TOTAL));
  const service = { service: 'billing', schema: FULL };

  it("counts a handler of '*'", async () => {
    await system.start(service, [handlerOf('Audit', '*')]);
    expect(await removal()).toEqual([expect.stringMatching(/the handler "Audit".*It reads every field/)]);
  });

  it('counts a handler of an event class', async () => {
    @GraphQLEvent('OrderPlaced')
    class OrderPlaced {}
    @GraphQLEventHandler(OrderPlaced)
    class ByClass {
      handle() {}
    }
    await system.start(service, [ByClass]);
    expect(await removal()).toEqual([expect.stringContaining('the handler "ByClass"')]);
  });

  it('counts an event class that is received into @nestjs/cqrs', async () => {
    @GraphQLEvent('OrderPlaced')
    class OrderPlaced {}
    const { CqrsModule } = await import('@nestjs/cqrs');
    await system.start({ ...service, events: [OrderPlaced] }, [], [CqrsModule]);
    expect(await removal()).toEqual([expect.stringContaining('the handler "cqrs.OrderPlaced"')]);
  });

  it('counts a query of the documents that no handler uses', async () => {
    await system.start({ ...service, documents: 'query Live { OrderPlaced { total } }' });
    expect(await removal()).toEqual([expect.stringContaining('a stream of "billing"')]);
  });

  it('counts a stream from when it is first made, also after a restart, and warns of it after the next version', async () => {
    const first = await system.start({ ...service, registry: { version: '1' } });
    first.bus.stream('OrderPlaced', { document: '{ OrderPlaced { total } }' });
    await first.stop();
    await (await system.start({ ...service, registry: { version: '1' } })).stop();
    expect(await removal()).toEqual([expect.stringContaining('a stream of "billing"')]);

    await system.start({ ...service, registry: { version: '2' } });
    expect((await system.orders('2', WITHOUT_TOTAL)).log.warn).toContainEqual(
      expect.stringMatching(/a stream of "billing" \(version "1".*has not been seen to do the same yet/),
    );
  });

  it('keeps a bounded number of the queries that browsers send, and then counts every field', async () => {
    const { bus } = await system.start(service);
    for (let n = 0; n < 40; n++) bus.stream('OrderPlaced', { document: `{ OrderPlaced { a${n}: id } }` });
    expect(bus.manifest().streams).toHaveLength(17);
    expect(bus.manifest().streams[0]!.document).toBeNull();
  });

  it('counts every field of a guarded event, and one that would be null as breaking', async () => {
    const guarded = (fields: string) => orderSdl(fields, '@event(access: "own")');
    const accessPolicies = { own: () => true };
    const { bus, stop } = await system.start({
      ...service,
      schema: guarded('id: ID!, private: Boolean'),
      accessPolicies,
    });
    bus.stream('OrderPlaced', { user: {}, document: '{ OrderPlaced { id } }' });
    await stop();
    const renamed = {
      service: 'orders',
      publishes: guarded('id: ID!, isPrivate: Boolean'),
      accessPolicies,
      registry: FAIL,
    };
    expect(await refusal(system.start(renamed))).toEqual([expect.stringContaining('OrderPlaced.private')]);
  });
});

describe('a service without "publishes"', () => {
  const shop = (version: string, schema: string) =>
    system.start({ service: 'shop', schema, registry: { version, ...FAIL } });
  const published = async () => (await recorded()).publishes.map(({ event, declared }) => [event, declared]);

  it('publishes the events that name it as owner, and those that it is seen to publish', async () => {
    const { bus } = await shop('1', `${TWO} type Query { Own: Refund! @event(owner: "shop") }`);
    await expect(bus.publish('Refunded', {})).rejects.toThrow();
    expect(await published()).toEqual([['Own', true]]);
    await bus.publish('OrderPlaced', order);
    await until(async () => (await published()).length === 2);
    expect(await published()).toEqual([
      ['OrderPlaced', false],
      ['Own', true],
    ]);
    expect(await system.deployed()).toEqual(['shop@1×1']);
  });

  it('is judged at its next boot by what it was seen to publish, and not by the rest of its schema', async () => {
    await system.start({ service: 'billing', schema: TWO }, [handlerOf('All', '*')]);
    const first = await shop('1', TWO);
    await first.bus.publish('OrderPlaced', order);
    await first.stop();
    await (await shop('2', FULL)).stop();
    expect(await refusal(shop('3', WITHOUT_TOTAL))).toEqual([expect.stringContaining('OrderPlaced.total')]);
  });

  it('is warned at its first publish of an event that breaks a consumer', async () => {
    await system.billing('1', 'total');
    const { bus, log } = await shop('1', WITHOUT_TOTAL);
    await bus.publish('OrderPlaced', { id: '1', note: '' });
    await until(() =>
      log.warn.some((line) => line.includes('OrderPlaced breaks the handler "InvoiceHandler"')),
    );
  });

  it('stops counting as the publisher of an event that another service has come to declare', async () => {
    const first = await shop('1', FULL);
    await first.bus.publish('OrderPlaced', order);
    await first.stop();
    await system.orders('1', FULL);
    expect((await shop('2', FULL)).bus.manifest().publishes).toEqual([]);
  });

  it('writes to the registry for the first publish of an event only', async () => {
    const { transport } = system;
    let updates = 0;
    const connect: typeof transport.connect = async (context) => {
      const connection = await transport.connect(context);
      const update = connection.registry!.update.bind(connection.registry);
      connection.registry!.update = (...args) => (updates++, update(...args));
      return connection;
    };
    for (const expected of [2, 3]) {
      const { bus, stop } = await system.start({ schema: FULL, transport: { ...transport, connect } });
      for (let n = 0; n < 20; n++) await bus.publish('OrderPlaced', order);
      await stop();
      expect(updates).toBe(expected);
    }
  });
});

describe('BrokerEventBus', () => {
  const buses: BrokerEventBus[] = [];
  afterEach(() => Promise.all(buses.splice(0).map((bus) => bus.close())));
  function core(service: string, config: Partial<BrokerEventBus['config']>): BrokerEventBus {
    buses.push(
      new BrokerEventBus({ transport: system.transport, service, logger: false, registry: FAIL, ...config }),
    );
    return buses.at(-1)!;
  }
  const subscriber = { schema: FULL, queries: '{ OrderPlaced { total } }', cb: () => undefined };

  it('is recorded and judged as a Nest app is', async () => {
    await core('billing', { subscriber }).init();
    const orders = core('orders', { publisher: { schema: WITHOUT_TOTAL } });
    expect(orders.manifest().publishes).toMatchObject([{ event: 'OrderPlaced', declared: true }]);
    expect(await refusal(orders.init())).toEqual([
      expect.stringContaining('the handler "subscriber" of "billing"'),
    ]);
  });

  it("does not count as the publisher of a whole system's schema that it is given for both sides", () => {
    expect(core('billing', { subscriber, publisher: { schema: TWO } }).manifest().publishes).toEqual([]);
  });
});
