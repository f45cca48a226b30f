import { AutoAckEnum, type HandlerOptions, type ReceivedEvent } from 'nestjs-graphql-eventbus';
import { Outbox } from 'nestjs-graphql-eventbus/postgres';
import { rabbitmq, type RabbitmqOptions } from 'nestjs-graphql-eventbus/rabbitmq';
import { describePostgres, inTransaction, postgresScope } from '../../support/postgres';
import { describeRabbitmq, rabbitmqScope } from '../../support/rabbitmq';
import { busStarter, handlerOf } from '../../support/start-bus';
import { gate, until } from '../../support/until';
import { workspaces } from '../../tools/cli/workspace';
import { type OldEvent, PLUGIN_EXCHANGE, pubsubEventBusStandIn } from './pubsub-event-bus-stand-in';

const preset = 'pubsub-event-bus';
const KEY = 'store.created';
const startBus = busStarter();
const workspace = workspaces();

const fail = () => {
  throw new Error('Not yet.');
};
const retrying = (maxRetryAttempts: number): HandlerOptions => ({
  autoAck: AutoAckEnum.AUTO_RETRY,
  retryOptions: { delay: 10, maxRetryAttempts },
});

describeRabbitmq('the preset pubsub-event-bus, against a stand-in for that library', () => {
  const scope = rabbitmqScope();
  const library = pubsubEventBusStandIn(scope);
  beforeEach(scope.forgetServices);
  afterAll(scope.clean);

  /** One service, before and after its move. */
  function shop() {
    const [exchange, service] = [scope.name('store'), scope.name('shop')];
    const queue = `${service}:store_created`;
    scope.track(queue);
    const schema = `type Store { id: Int! } type Query {
      StoreCreated: Store! @event(exchange: "${exchange}", routingKey: "${KEY}", envelope: BARE) }`;
    const startOld = (work?: (event: OldEvent) => unknown) => library.consume(queue, exchange, [KEY], work);
    return {
      ...{ exchange, service, queue, schema, startOld },
      /** Leaves the old version's queue behind. */
      ranBefore: async () => (await startOld()).stop(),
      publish: (id: number) => library.publish(exchange, KEY, { id }),
      async startNew(options: HandlerOptions = {}, work?: (event: ReceivedEvent<any>) => unknown) {
        const Handler = handlerOf('Handler', 'StoreCreated', { queue, ...options }, work);
        const started = await startBus({ schema, service, transport: scope.transport({ preset }) }, [
          Handler,
        ]);
        return { ...started, seen: Handler.seen };
      },
    };
  }
  const attempts = (seen: readonly (OldEvent | ReceivedEvent<any>)[]) =>
    seen.map(({ payload, retryCount }) => [payload.id, retryCount]);

  it('publishes what its consumers take, which they drop without the preset', async () => {
    const { schema, service, startOld } = shop();
    const old = await startOld();
    const plain = await startBus({ schema, service, transport: scope.transport() });
    await plain.bus.publish('StoreCreated', { id: 1 });
    const { bus } = await startBus({ schema, service, transport: scope.transport({ preset }) });
    await bus.publish('StoreCreated', { id: 2 });
    await bus.publish('StoreCreated', { id: 3 }, { priority: 1, headers: { attempt: 1 } });

    await until(() => old.seen.length === 2);
    expect(old.seen).toEqual([2, 3].map((id) => ({ type: KEY, payload: { id }, retryCount: 0 })));
    expect(old.dropped.map(({ content }) => String(content))).toEqual(['{"id":1}']);
  });

  it('reaches its consumers from "eventbus publish", with no flag', async () => {
    const { schema, startOld } = shop();
    const old = await startOld();
    const args = ['publish', 'StoreCreated', '-', '--schema', 'a.graphql', '--url', scope.url];
    await workspace({ 'a.graphql': schema }).run(args, { stdin: '{"id":1}' });
    expect(await until(() => old.seen[0])).toEqual({ type: KEY, payload: { id: 1 }, retryCount: 0 });
  });

  describePostgres('through the outbox', () => {
    it.each([
      ['the writer', { preset }, {}],
      ['the relay', {}, { preset }],
    ] as const)('reaches its consumers if only %s has the preset', async (_, writing, relaying) => {
      const { schema, service, startOld } = shop();
      const [old, { pool, ...database }] = await Promise.all([startOld(), postgresScope()]);
      const start = async (options: RabbitmqOptions, relay: boolean) => {
        const outbox = new Outbox<any>({ database: pool, relay });
        const transport = scope.transport(options);
        return { outbox, ...(await startBus({ schema, service, transport, plugins: [outbox] })) };
      };
      const [writer, relay] = [await start(writing, false), await start(relaying, true)];
      try {
        await inTransaction(pool, (tx) => writer.outbox.publish(tx, 'StoreCreated', { id: 1 }));
        expect(await until(() => old.seen[0])).toEqual({ type: KEY, payload: { id: 1 }, retryCount: 0 });
      } finally {
        await Promise.all([writer.app.close(), relay.app.close()]);
        await database.clean();
      }
    });
  });

  it('takes over the backlog and a waiting retry, which goes on to our retries, dead letters and replay', async () => {
    const { queue, publish, startOld, startNew } = shop();
    const old = await startOld(() => old.cancel().then(fail));
    await publish(1);
    await until(() => old.seen.length > 0);
    await old.stop();
    await publish(2);

    let isFixed = false;
    const { bus, seen, log } = await startNew(
      retrying(2),
      ({ payload }) => isFixed || payload.id === 2 || fail(),
    );
    await until(() => scope.depth(`${queue}.dead`));
    expect(await bus.deadLetters.list(queue)).toMatchObject([
      { topic: 'StoreCreated', reason: 'retries-exhausted', retryCount: 2 },
    ]);
    isFixed = true;
    await bus.deadLetters.replay(queue);
    await until(() => seen.length === 4);

    expect(attempts(seen).filter(([id]) => id === 1)).toEqual([
      [1, 1],
      [1, 2],
      [1, 0],
    ]);
    expect(attempts(seen).filter(([id]) => id === 2)).toEqual([[2, 0]]);
    for (const { routingKey, metadata } of seen) {
      expect([routingKey, metadata['retry-count'], metadata['origin-exchange']]).toEqual([
        KEY,
        undefined,
        undefined,
      ]);
    }
    expect(log.warn.filter((line) => !line.includes('failed; retry'))).toEqual([]);
  });

  it("takes a retry that comes back through the exchange of that library's plugin strategy", async () => {
    const { exchange, queue, ranBefore, startNew } = shop();
    await ranBefore();
    const headers = { 'retry-count': 2, 'origin-exchange': exchange, 'x-delay': -1000 };
    await library.send(PLUGIN_EXCHANGE, queue, { id: 1 }, { type: KEY, headers });
    const { seen } = await startNew();
    expect(await until(() => seen[0])).toMatchObject({ payload: { id: 1 }, routingKey: KEY, retryCount: 2 });
  });

  it('does not take a new event for a retry because its publisher passed those headers on', async () => {
    const { exchange, ranBefore, startNew } = shop();
    await ranBefore();
    const headers = { 'retry-count': 5, 'origin-exchange': 'elsewhere' };
    await library.send(exchange, KEY, { id: 1 }, { type: KEY, headers });
    const { seen } = await startNew(retrying(1), ({ retryCount }) => retryCount > 0 || fail());
    await until(() => seen.length === 2);
    expect(attempts(seen)).toEqual([
      [1, 0],
      [1, 1],
    ]);
  });

  it('passes a retry to an old instance and back with its count, and a replay from the command after a rollback', async () => {
    const { queue, publish, ranBefore, startOld, startNew } = shop();
    await ranBefore();
    const ours = await startNew(retrying(2), ({ retryCount }) => {
      if (retryCount === 0) void ours.bus.pause(queue);
      fail();
    });
    await publish(1);
    await until(async () => ours.seen.length === 1 && (await scope.depth(queue)));
    const old = await startOld(() => old.cancel().then(fail));
    await until(() => old.seen.length > 0);
    await old.stop();
    await ours.bus.resume(queue);
    await until(() => scope.depth(`${queue}.dead`));
    await ours.app.close();

    const rolledBack = await startOld();
    await workspace({}).run(['dead', 'replay', queue, '--url', scope.url, '--exchange', scope.exchange]);
    await until(() => rolledBack.seen.length > 0);
    expect([ours, old, rolledBack].map(({ seen }) => attempts(seen))).toEqual([
      [
        [1, 0],
        [1, 2],
      ],
      [[1, 1]],
      [[1, 0]],
    ]);
  });

  it('has an old instance handle a redelivery that we have republished to count it', async () => {
    const { queue, publish, ranBefore, startOld, startNew } = shop();
    await ranBefore();
    await publish(1);
    // A classic queue flags a redelivery without counting it.
    await scope.withChannel((channel) => channel.get(queue));
    const done = gate();
    const ours = await startNew({}, () => done.opened);
    await until(() => ours.seen.length > 0);
    const old = await startOld();
    await scope.disconnect();
    done.open();
    expect(await until(() => old.seen[0])).toEqual({ type: KEY, payload: { id: 1 }, retryCount: 0 });
  });

  it('handles each event once while old and new instances share the queue and both retry', async () => {
    const { publish, startOld, startNew } = shop();
    const done: number[] = [];
    const work = ({ payload, retryCount }: OldEvent | ReceivedEvent<any>) =>
      retryCount < 2 ? fail() : done.push(payload.id);
    const old = await startOld(work);
    const ours = await startNew(retrying(2), work);
    const ids = Array.from({ length: 30 }, (_, id) => id);
    await Promise.all(ids.map(publish));

    await until(() => done.length >= ids.length);
    await Promise.all([old.stop(), ours.app.close()]);
    expect(done.sort((a, b) => a - b)).toEqual(ids);
    expect([old.seen.length + ours.seen.length, old.dropped]).toEqual([3 * ids.length, []]);
    expect(Math.min(old.seen.length, ours.seen.length)).toBeGreaterThan(0);
  });

  it('creates a missing queue so that the old version can declare it, and warns of the name', async () => {
    const { queue, publish, startOld, startNew } = shop();
    const { app, log } = await startNew();
    await app.close();
    expect(log.warn).toEqual([expect.stringContaining(`There was no queue "${queue}" to take over`)]);
    await publish(1);
    const old = await startOld();
    await until(() => old.seen.length > 0);
  });

  it('gives an ordinary quorum queue to a handler without "queue", or with takeOver: false', async () => {
    const { service, queue, startNew } = shop();
    await startNew({ queue: undefined });
    await startNew({ takeOver: false });
    const quorum = { arguments: { 'x-queue-type': 'quorum', 'x-delivery-limit': 2_000_000_000 } };
    for (const name of [`${service}.Handler`, queue]) {
      const { consumerCount } = await scope.withChannel((channel) => channel.assertQueue(name, quorum));
      expect(consumerCount).toBe(1);
    }
  });

  describe('an event with an envelope', () => {
    const exchange = scope.name('store');
    const sdl = (directive = '') =>
      `type Store { id: Int! } type Query { StoreCreated: Store! ${directive} }`;
    const boot = (schema: string, options?: RabbitmqOptions) =>
      startBus({ schema, service: scope.name(), transport: scope.transport({ preset, ...options }) });
    const refusal = (name: string) =>
      `"StoreCreated" has an envelope, but the services of pubsub-event-bus on the exchange "${name}" send and read the payload alone. Declare it with @event(envelope: BARE).`;

    it('fails the boot on their exchange, or under a routing key of theirs', async () => {
      await expect(boot(sdl(`@event(exchange: "${exchange}")`))).rejects.toThrow(refusal(exchange));
      await expect(boot(sdl(`@event(routingKey: "${KEY}")`))).rejects.toThrow(refusal(scope.exchange));
    });

    it('fails the boot of a service that only handles it, before its backlog is dead-lettered', async () => {
      const schema = sdl(`@event(owner: "other", exchange: "${exchange}")`);
      const options = { schema, service: scope.name(), transport: scope.transport({ preset }) };
      await expect(startBus(options, [handlerOf('Handler', 'StoreCreated')])).rejects.toThrow(
        refusal(exchange),
      );
    });

    it("gets a warning on the bus's exchange if that is renamed", async () => {
      expect((await boot(sdl())).log.warn).toEqual([expect.stringContaining(refusal(scope.exchange))]);
    });

    it('gets a warning if it is made bare and still lacks their routing key', async () => {
      const forgot = await boot(sdl(`@event(exchange: "${exchange}", envelope: BARE)`));
      const keyed = await boot(sdl(`@event(exchange: "${exchange}", routingKey: "${KEY}", envelope: BARE)`));
      expect([forgot.log.warn, keyed.log.warn]).toEqual([
        [expect.stringContaining('Give it their key with @event(routingKey:).')],
        [],
      ]);
    });

    it('passes on the exchange "eventbus", and where the exchange is not shared', async () => {
      const { log } = await boot(sdl(`@event(exchange: "${exchange}")`), {
        exchanges: { [exchange]: { shared: false } },
      });
      const renamed = await boot(sdl(), { exchange: { name: scope.exchange, shared: false } });
      expect([log.warn, renamed.log.warn]).toEqual([[], []]);

      const transport = rabbitmq({ connections: [scope.url], preset });
      const event = { name: 'StoreCreated', exchange: undefined, routingKey: KEY, bare: false };
      expect([transport.destinationOf!(event), transport.checkEvent!(event)]).toEqual([
        'eventbus',
        undefined,
      ]);
    });
  });
});
