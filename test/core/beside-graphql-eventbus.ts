import { createRequire } from 'node:module';
import { RabbitMQEventBus } from 'graphql-eventbus-rabbitmq';
import { rabbitmq } from 'nestjs-graphql-eventbus/rabbitmq';
import type { RabbitmqScope } from '../support/rabbitmq';
import { until } from '../support/until';
import { brokerBusStarter } from './support/broker-buses';

// graphql-eventbus accepts only schemas made with its own copy of graphql.
const { buildSchema, parse } = createRequire(require.resolve('graphql-eventbus'))('graphql');

/** Run by transports/peers/neighbours.spec.ts, since one file must own that library's exchange, whose name is fixed. */
export function besideGraphqlEventbus(scope: RabbitmqScope): void {
  const start = brokerBusStarter();
  const peers: RabbitMQEventBus[] = [];
  const hub = () => rabbitmq({ connections: [scope.url], preset: 'graphql-eventbus' });
  afterEach(() => Promise.all(peers.splice(0).map((peer) => peer.close())));

  /** The event's name keeps a test apart. Both libraries get the same objects. */
  function newEvent() {
    const topic = scope.name('Ping').replaceAll('-', '_');
    const schema = buildSchema(`type Ping { n: Int!, text: String } type Query { ${topic}: Ping! }`);
    return { topic, schema, queries: parse(`query Read { ${topic} { n } }`) };
  }

  async function startPeer(
    { schema }: { schema: any },
    subscribed?: { schema: any; queries: any },
    serviceName = scope.name('theirs'),
  ) {
    const queue = `graphql-eventbus--${serviceName}`;
    scope.track(queue);
    const seen: any[] = [];
    const subscriber = subscribed && { ...subscribed, cb: async (event: unknown) => seen.push(event) };
    const peer = new RabbitMQEventBus({ serviceName, publisher: { schema }, subscriber });
    peers.push(peer);
    await peer.init(scope.url);
    // Its init does not wait for its consumer.
    if (subscriber)
      await until(() =>
        scope.withChannel(async (channel) => (await channel.checkQueue(queue)).consumerCount),
      );
    return { peer, seen, queue, serviceName };
  }

  it('exchanges events with it, both ways', async () => {
    const [ours, theirs] = [newEvent(), newEvent()];
    const { peer, seen: received } = await startPeer(theirs, ours);
    const service = scope.name('ours');
    scope.track(`${service}.subscriber`);
    const { bus, seen } = await start({
      transport: hub(),
      service,
      publisher: { schema: ours.schema },
      subscriber: { schema: theirs.schema, queries: theirs.queries },
    });

    const sent = await bus.publish({
      topic: ours.topic,
      payload: { n: 1, text: 'a' },
      metadata: { tenant: 't1' },
    });
    expect(await until(() => received[0])).toEqual({
      topic: ours.topic,
      payload: { n: 1 },
      _fullData: { n: 1, text: 'a' },
      metadata: sent,
    });

    await peer.publish({ topic: theirs.topic, payload: { n: 2 }, metadata: { 'x-request-id': 'r1' } });
    const { payload, metadata } = await until(() => seen[0]);
    expect([payload, metadata]).toMatchObject([
      { n: 2 },
      { 'x-request-id': 'r1', messageId: metadata.eventId, publishTime: metadata.publishedAt },
    ]);
  });

  it('takes over its queue with the backlog, and leaves it fit for a rollback', async () => {
    const event = newEvent();
    const { topic, schema, queries } = event;
    const { peer, seen: handledByOld, queue, serviceName } = await startPeer(event, event);
    const publish = (n: number) => peer.publish({ topic, payload: { n } });
    await publish(1);
    await until(() => handledByOld[0]);
    await peer.closeConsumer();
    await Promise.all([publish(2), publish(3)]);
    await until(async () => (await scope.depth(queue)) === 2);

    const { bus, seen } = await start({
      transport: hub(),
      service: serviceName,
      publisher: undefined,
      subscriber: {
        schema,
        queries,
        queue,
        takeOver: true,
        autoAck: 'AUTO_RETRY',
        retryOptions: { delay: 0 },
        cb: ({ payload, retryCount }) =>
          payload.n === 3 && retryCount === 0 && Promise.reject(new Error('Not yet.')),
      },
    });
    await until(() => seen.length === 3);
    await bus.close();
    await publish(4);
    const rolledBack = await startPeer(event, event, serviceName);
    await until(() => rolledBack.seen[0]);

    const numbers = [handledByOld, seen, rolledBack.seen].map((events) =>
      events.map(({ payload }) => payload.n),
    );
    expect(numbers).toEqual([[1], [2, 3, 3], [4]]);
  });
}
