import { createRequire } from 'node:module';
import { AmqpConnection, RabbitMQModule, RabbitSubscribe } from '@golevelup/nestjs-rabbitmq';
import { Injectable } from '@nestjs/common';
import { Test } from '@nestjs/testing';
import { RabbitMQEventBus } from 'graphql-eventbus-rabbitmq';
import { AutoAckEnum } from 'nestjs-graphql-eventbus';
import { rabbitmq } from 'nestjs-graphql-eventbus/rabbitmq';
import { besideGraphqlEventbus } from '../../core/beside-graphql-eventbus';
import { describeRabbitmq, rabbitmqScope } from '../../support/rabbitmq';
import { busStarter, handlerOf } from '../../support/start-bus';
import { until } from '../../support/until';

const startBus = busStarter();

describeRabbitmq('neighbours on RabbitMQ', () => {
  const scope = rabbitmqScope();
  let hubExisted = true;
  beforeAll(async () => {
    hubExisted = await scope
      .withChannel((channel) => channel.checkExchange('event-hub'))
      .then(
        () => true,
        () => false,
      );
  });
  afterAll(async () => {
    await scope.clean();
    if (hubExisted) return;
    await scope.withChannel(async (channel) => {
      await channel.deleteQueue('event-hub.registry');
      await channel.deleteExchange('event-hub');
    });
  });

  const bareBus = async (exchange: string, Handler: any) => {
    const schema = `type Gift { id: Int! } type Query {
      Out: Gift! @event(exchange: "${exchange}", routingKey: "out.<id>", envelope: BARE)
      In: Gift! @event(exchange: "${exchange}", routingKey: "in.<id>", envelope: BARE) }`;
    return (await startBus({ schema, service: scope.name('ours'), transport: scope.transport() }, [Handler]))
      .bus;
  };

  it('graphql-eventbus-rabbitmq exchanges events with the preset, both ways', async () => {
    // Its exchange has a fixed name, so the events' names keep this test apart.
    const [ours, theirs] = ['Ours', 'Theirs'].map(
      (name) => `${name}_${scope.exchange.replace('-', '_')}`,
    ) as [string, string];
    const sdl = `type Ping { n: Int!, text: String } type Query { ${ours}: Ping!, ${theirs}: Ping! }`;
    const [serviceName, service] = [scope.name('theirs'), scope.name('ours')];
    scope.track(`graphql-eventbus--${serviceName}`, `${service}.Handler`);
    // It accepts only schemas made with its own copy of graphql.
    const { buildSchema, parse } = createRequire(require.resolve('graphql-eventbus'))('graphql');
    const received: any[] = [];
    const schema = buildSchema(sdl);
    const peer = new RabbitMQEventBus({
      serviceName,
      publisher: { schema },
      subscriber: {
        schema,
        queries: parse(`query Read { ${ours} { n } }`),
        cb: async (event: any) => received.push(event),
      },
    });
    await peer.init(scope.url);
    const Handler = handlerOf('Handler', theirs);
    const { app, bus } = await startBus(
      { schema: sdl, service, transport: rabbitmq({ connections: [scope.url], preset: 'graphql-eventbus' }) },
      [Handler],
    );
    try {
      // Its init does not wait for its bindings.
      const sent = await until(() => bus.publish(ours, { n: 1, text: 'a' }, { mandatory: true }));
      expect(await until(() => received[0])).toMatchObject({
        payload: { n: 1 },
        metadata: {
          eventId: sent.messageId,
          publishedAt: sent.publishTime,
          'x-request-id': sent['x-request-id'],
        },
      });
      await peer.publish({ topic: theirs, payload: { n: 2 }, metadata: { 'x-request-id': 'r1' } });
      const { payload, metadata } = await until(() => Handler.seen[0]);
      expect(payload).toEqual({ n: 2, text: null });
      expect([metadata.messageId, metadata.publishTime, metadata['x-request-id']]).toEqual([
        metadata.eventId,
        metadata.publishedAt,
        'r1',
      ]);
    } finally {
      await Promise.all([app.close(), peer.close()]);
      await scope.withChannel(async (channel) => {
        await channel.deleteQueue(`graphql-eventbus--${serviceName}`);
        await channel.deleteQueue(`${service}.Handler`);
      });
    }
  });

  it('one handler takes over the queue of graphql-eventbus-rabbitmq with its backlog, and a rollback gets the rest', async () => {
    const [created, deleted] = ['Created', 'Deleted'].map(
      (name) => `${name}_${scope.exchange.replace('-', '_')}`,
    ) as [string, string];
    const sdl = `type User { id: Int! } type Query { ${created}: User!, ${deleted}: User! }`;
    const serviceName = scope.name('mailer');
    const queue = `graphql-eventbus--${serviceName}`;
    const { buildSchema, parse } = createRequire(require.resolve('graphql-eventbus'))('graphql');
    const schema = buildSchema(sdl);
    const handledByOld: number[] = [];
    const peers: RabbitMQEventBus[] = [];
    const startPeer = async (config: object) => {
      peers.push(new RabbitMQEventBus({ serviceName, ...config }));
      await peers.at(-1)!.init(scope.url);
      return peers.at(-1)!;
    };
    const queries = parse(`query A { ${created} { id } } query B { ${deleted} { id } }`);
    const startOld = () =>
      startPeer({
        subscriber: { schema, queries, cb: async ({ payload }: any) => handledByOld.push(payload.id) },
      });
    scope.track(queue);
    try {
      const old = await startOld();
      // Its init does not wait for its bindings, which come before its consumer.
      await until(() =>
        scope.withChannel(async (channel) => (await channel.checkQueue(queue)).consumerCount),
      );
      await old.closeConsumer();
      const publisher = await startPeer({ publisher: { schema } });
      await publisher.publish({ topic: created, payload: { id: 1 } });
      await publisher.publish({ topic: deleted, payload: { id: 2 } });
      await until(async () => (await scope.depth(queue)) === 2);

      const options = { queue, takeOver: true, autoAck: AutoAckEnum.AUTO_RETRY, retryOptions: { delay: 0 } };
      const Handler = handlerOf('Handler', [created, deleted], options, ({ payload, retryCount }) => {
        if (payload.id === 2 && retryCount === 0) throw new Error('Not yet.');
      });
      const transport = rabbitmq({ connections: [scope.url], preset: 'graphql-eventbus' });
      const { app } = await startBus({ schema: sdl, service: serviceName, transport }, [Handler]);
      await until(() => Handler.seen.length === 3);
      await app.close();
      await publisher.publish({ topic: created, payload: { id: 3 } });
      await startOld();
      await until(() => handledByOld.length > 0);

      expect(Handler.seen.map(({ topic, retryCount }) => [topic, retryCount])).toEqual([
        [created, 0],
        [deleted, 0],
        [deleted, 1],
      ]);
      expect(handledByOld).toEqual([3]);
    } finally {
      await Promise.all(peers.map((peer) => peer.close()));
    }
  });

  describe('BrokerEventBus beside graphql-eventbus-rabbitmq', () => besideGraphqlEventbus(scope));

  it('a plain golevelup service exchanges bare events with us', async () => {
    const [exchange, queue] = [scope.name('gifts'), scope.name('queue')];
    const received: any[] = [];
    @Injectable()
    class Subscriber {
      @RabbitSubscribe({ exchange, routingKey: 'out.*', queue })
      take(body: unknown, raw: any) {
        received.push([body, raw.properties.headers['x-request-id']]);
      }
    }
    const module = RabbitMQModule.forRoot({
      uri: scope.url,
      exchanges: [{ name: exchange, type: 'topic' }],
      enableDirectReplyTo: false,
    });
    const peer = await Test.createTestingModule({ imports: [module], providers: [Subscriber] }).compile();
    await peer.init();
    try {
      const Handler = handlerOf('Handler', 'In');
      const sent = await (await bareBus(exchange, Handler)).publish('Out', { id: 1 });
      expect(await until(() => received[0])).toEqual([{ id: 1 }, sent['x-request-id']]);
      await peer.get(AmqpConnection).publish(exchange, 'in.2', { id: 2 }, { headers: { tenant: 't1' } });
      expect(await until(() => Handler.seen[0])).toMatchObject({
        payload: { id: 2 },
        routingParams: { id: '2' },
        metadata: { tenant: 't1' },
      });
    } finally {
      await peer.close();
    }
  });

  it("someone else's fanout exchange, published to with the empty key, is consumed, retried and replayed", async () => {
    const [exchange, service] = [scope.name('fanout'), scope.name('ours')];
    await scope.withChannel((channel) => channel.assertExchange(exchange, 'fanout'));
    const schema = `type Gift { id: Int! } type Query { In: Gift! @event(exchange: "${exchange}", routingKey: "#", envelope: BARE) }`;
    const options = { autoAck: AutoAckEnum.AUTO_RETRY, retryOptions: { delay: 10, maxRetryAttempts: 1 } };
    const Handler = handlerOf('Handler', 'In', options, () => {
      if (Handler.seen.length <= 2) throw new Error('Not yet.');
    });
    const { bus } = await startBus({ schema, service, transport: scope.transport() }, [Handler]);
    await scope.withChannel(async (channel) => channel.publish(exchange, '', Buffer.from('{"id":1}')));

    await until(() => scope.depth(`${service}.Handler.dead`));
    await bus.deadLetters.replay(`${service}.Handler`);
    await until(() => Handler.seen.length === 3);
    expect(Handler.seen.map(({ payload, retryCount }) => [payload.id, retryCount])).toEqual([
      [1, 0],
      [1, 1],
      [1, 0],
    ]);
  });

  it('a bare amqplib client exchanges bare events with us, and what it leaves out is filled in', async () => {
    const [exchange, queue] = [scope.name('gifts'), scope.name('queue')];
    const Handler = handlerOf('Handler', 'In');
    const bus = await bareBus(exchange, Handler);
    await scope.withChannel(async (channel) => {
      await channel.assertQueue(queue);
      await channel.bindQueue(queue, exchange, 'out.#');
      const sent = await bus.publish('Out', { id: 1 });
      const { content, fields, properties }: any = await until(() => channel.get(queue, { noAck: true }));
      expect([content.toString(), fields.routingKey, properties.contentType, properties.messageId]).toEqual([
        '{"id":1}',
        'out.1',
        'application/json',
        sent.messageId,
      ]);
      channel.publish(exchange, 'in.2', Buffer.from('{"id":2}'));
      channel.publish(exchange, 'in.3', Buffer.from('{"id":3}'), { messageId: 'm3' });
    });
    await until(() => Handler.seen.length === 2);
    const filled = (messageId: unknown) => ({
      messageId,
      'x-request-id': messageId,
      publishTime: expect.stringMatching(/Z$/),
    });
    expect(Handler.seen.map(({ metadata }) => metadata)).toEqual([
      filled(expect.stringMatching(/^[\w-]{36}$/)),
      filled('m3'),
    ]);
  });
});
