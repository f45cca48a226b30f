import { AmqpConnection, RabbitMQModule, RabbitSubscribe } from '@golevelup/nestjs-rabbitmq';
import { Injectable } from '@nestjs/common';
import { Test } from '@nestjs/testing';
import type { Options } from 'amqplib';
import { AutoAckEnum, type HandlerOptions, memory, type ReceivedEvent } from 'nestjs-graphql-eventbus';
import { describeRabbitmq, rabbitmqScope } from '../../support/rabbitmq';
import { recordingLogger } from '../../support/recording-logger';
import { busStarter, handlerOf } from '../../support/start-bus';
import { until } from '../../support/until';

const startBus = busStarter();
const RETRYING = { autoAck: AutoAckEnum.AUTO_RETRY, retryOptions: { delay: 10, maxRetryAttempts: 1 } };
const fail = () => {
  throw new Error('Not yet.');
};
const ids = (seen: readonly ReceivedEvent<any>[]) => seen.map(({ payload }) => payload.id);

// graphql-eventbus-rabbitmq is in neighbours.spec.ts, since one file must own its exchange, whose name is fixed.
describeRabbitmq("taking over another library's queue", () => {
  const scope = rabbitmqScope();
  beforeEach(scope.forgetServices);
  afterAll(scope.clean);

  function service() {
    const [exchange, queue] = [scope.name('shop'), scope.name('orders')];
    const schema = `type Order { id: Int! } type Query {
      Paid: Order! @event(exchange: "${exchange}", routingKey: "order.<what>", envelope: BARE) }`;
    return {
      exchange,
      queue,
      /** What bare amqplib leaves behind: a bound queue that holds the events 1 and 2. */
      leaveBacklog: (options?: Options.AssertQueue) =>
        scope.withChannel(async (channel) => {
          await channel.assertExchange(exchange, 'topic');
          await channel.assertQueue(queue, options);
          await channel.bindQueue(queue, exchange, 'order.*');
          for (const id of [1, 2]) channel.publish(exchange, 'order.paid', Buffer.from(`{"id":${id}}`));
          await until(async () => (await channel.checkQueue(queue)).messageCount === 2);
        }),
      async startNew(options: HandlerOptions = {}, work?: (event: ReceivedEvent<any>) => unknown) {
        const Handler = handlerOf('Handler', 'Paid', { queue, takeOver: true, ...options }, work);
        const started = await startBus({ schema, service: scope.name(), transport: scope.transport() }, [
          Handler,
        ]);
        return { ...started, seen: Handler.seen };
      },
    };
  }

  it('@golevelup/nestjs-rabbitmq: each event is handled once through a backlog, a rolling deploy and a rollback', async () => {
    const { exchange, queue, startNew } = service();
    const handled: [by: string, id: number][] = [];
    @Injectable()
    class Subscriber {
      @RabbitSubscribe({ exchange, routingKey: 'order.*', queue, queueOptions: { maxLength: 1000 } })
      take({ id }: { id: number }) {
        handled.push(['old', id]);
      }
    }
    const startOld = async (providers = [Subscriber]) => {
      const exchanges = [{ name: exchange, type: 'topic' }];
      const module = RabbitMQModule.forRoot({ uri: scope.url, exchanges, enableDirectReplyTo: false });
      return (await Test.createTestingModule({ imports: [module], providers }).compile()).init();
    };
    const consumers = (count: number) =>
      until(() =>
        scope.withChannel(async (channel) => (await channel.checkQueue(queue)).consumerCount === count),
      );
    const logger = recordingLogger();
    const publisher = new AmqpConnection({ uri: scope.url, enableDirectReplyTo: false, logger });
    await publisher.init();
    let sent = 0;
    const publish = async (count: number) => {
      while (count-- > 0) await publisher.publish(exchange, 'order.paid', { id: sent++ });
    };
    let old = await startOld();
    try {
      await consumers(1);
      await old.close();
      await publish(5);
      const { app } = await startNew(RETRYING, ({ payload, retryCount }) =>
        retryCount === 0 ? fail() : handled.push(['new', payload.id]),
      );
      await until(() => handled.length === 5);
      expect(handled.map(([by]) => by)).toEqual(Array(5).fill('new'));

      old = await startOld();
      await consumers(2);
      await publish(20);
      await app.close();
      await publish(5);
      await until(() => handled.length >= sent);
      expect(handled.map(([, id]) => id).sort((a, b) => a - b)).toEqual([...Array(sent).keys()]);
    } finally {
      await Promise.all([old.close(), publisher.close()]);
    }
  });

  it.each<[string, Options.AssertQueue]>([
    ['no arguments', {}],
    ['priorities and a dead-letter exchange', { maxPriority: 5, deadLetterExchange: 'elsewhere' }],
    ['the type quorum', { arguments: { 'x-queue-type': 'quorum' } }],
  ])(
    'amqplib: a queue with %s is used as it is, with retries, dead letters and replay',
    async (_, options) => {
      const { queue, leaveBacklog, startNew } = service();
      await leaveBacklog(options);
      let isFixed = false;
      const { app, bus, seen } = await startNew(
        RETRYING,
        ({ payload }) => isFixed || payload.id === 1 || fail(),
      );
      await until(() => scope.depth(`${queue}.dead`));
      isFixed = true;
      await bus.deadLetters.replay(queue);
      await until(() => seen.length === 4);
      await app.close();

      expect(ids(seen)).toEqual([1, 2, 2, 2]);
      const redeclared = await scope.withChannel((channel) => channel.assertQueue(queue, options));
      expect(redeclared.messageCount).toBe(0);
    },
  );

  async function takeOverWith(queue: string, directive: string) {
    const schema = `type Order { id: Int! } type Query { Paid: Order! @event(${directive}, envelope: BARE) }`;
    const Handler = handlerOf('Handler', 'Paid', { queue, takeOver: true });
    const options = { schema, service: scope.name(), transport: scope.transport(), unexpectedTimeout: 100 };
    return { ...(await startBus(options, [Handler])), seen: Handler.seen };
  }

  it.each(['fanout', 'headers'])(
    'amqplib: the backlog of a %s exchange is dead-lettered if its key is not taken, and "#" takes it',
    async (type) => {
      const { exchange, queue } = service();
      await scope.withChannel(async (channel) => {
        await channel.assertExchange(exchange, type);
        await channel.assertQueue(queue);
        await channel.bindQueue(queue, exchange, '');
        channel.publish(exchange, '', Buffer.from('{"id":1}'));
      });
      const mistaken = await takeOverWith(queue, `exchange: "${exchange}", routingKey: "order.paid"`);
      await until(() => scope.depth(`${queue}.dead`));
      const [letter] = await mistaken.bus.deadLetters.list(queue);
      expect(letter!.error).toContain(
        'a single key cannot be unbound. To take every key, use the routing pattern "#"',
      );
      await mistaken.app.close();

      const { bus, seen } = await takeOverWith(queue, `exchange: "${exchange}", routingKey: "#"`);
      await bus.deadLetters.replay(queue);
      await until(() => seen.length > 0);
      expect([ids(mistaken.seen), ids(seen)]).toEqual([[], [1]]);
    },
  );

  it('amqplib: a dead letter that was sent straight to the queue names the key that takes it', async () => {
    const { queue } = service();
    await scope.withChannel(async (channel) => {
      await channel.assertQueue(queue);
      channel.sendToQueue(queue, Buffer.from('{"id":1}'));
    });
    const mistaken = await takeOverWith(queue, 'routingKey: "order.paid"');
    const { error } = await until(async () => (await mistaken.bus.deadLetters.list(queue))[0]);
    await mistaken.app.close();
    expect(error).toContain('It was sent straight to the queue');
    expect(error).not.toContain('unbind');

    const { bus, seen } = await takeOverWith(queue, /@event\((.*?)\)/.exec(error)![1]!);
    await bus.deadLetters.replay(queue);
    await until(() => seen.length > 0);
    expect(ids(seen)).toEqual([1]);
  });

  it("amqplib: what is sent straight to the queue is an event whose key is the queue's name", async () => {
    const { queue } = service();
    await scope.withChannel(async (channel) => {
      await channel.assertQueue(queue);
      channel.sendToQueue(queue, Buffer.from('{"id":1}'));
    });
    const { bus, seen } = await takeOverWith(queue, `routingKey: "${queue}"`);
    await until(() => seen.length === 1);
    await bus.publish('Paid', { id: 2 });
    await until(() => seen.length === 2);
    expect(ids(seen)).toEqual([1, 2]);
  });

  it('names "takeOver" when a handler without it meets such a queue, and leaves the backlog', async () => {
    const { queue, leaveBacklog, startNew } = service();
    await leaveBacklog();
    await expect(startNew({ takeOver: undefined })).rejects.toThrow(
      /exists with another "x-[\w-]+".* give the handler "takeOver: true" to use it as it is, with its backlog\. Or match it .* Nothing was deleted\.$/,
    );
    expect(await scope.depth(queue)).toBe(2);
  });

  it("takes the old code's own queue options, and refuses others", async () => {
    const { leaveBacklog, startNew } = service();
    await leaveBacklog({ maxLength: 7 });
    await expect(startNew({ bindingQueueOptions: { maxLength: 8 } })).rejects.toThrow(
      /another "x-max-length".* To take it over as it is, leave out the handler's "bindingQueueOptions"/,
    );
    const { seen, log } = await startNew({ bindingQueueOptions: { maxLength: 7 } });
    await until(() => seen.length === 2);
    expect(log.warn).toEqual([]);
  });

  it("warns when the old code's dead-letter queue has the name of ours, and keeps its messages", async () => {
    const { queue, leaveBacklog, startNew } = service();
    await leaveBacklog();
    await scope.withChannel(async (channel) => {
      await channel.assertQueue(`${queue}.dead`);
      channel.sendToQueue(`${queue}.dead`, Buffer.from('{"id":0}'));
    });
    const { bus, log } = await startNew({}, ({ payload }) => payload.id === 1 || fail());
    await until(async () => (await scope.depth(`${queue}.dead`)) === 2);
    expect((await bus.deadLetters.list(queue)).map(({ reason }) => reason)).toEqual(['unknown', 'failed']);
    expect(log.warn).toEqual([expect.stringContaining(`"${queue}.dead" exists with other arguments`)]);
  });
});

describe('the handler option takeOver', () => {
  it('is accepted in memory, and refused for a broadcast or by a transport without queues', async () => {
    const Handler = handlerOf('Handler', 'Ping', { queue: 'old', takeOver: true });
    const { bus } = await startBus({}, [Handler]);
    await bus.publish('Ping', { n: 1 });
    await until(() => Handler.seen.length > 0);

    const Broadcast = handlerOf('Handler', 'Ping', { takeOver: true, broadcast: true });
    await expect(startBus({}, [Broadcast])).rejects.toThrow('Remove "takeOver" or "broadcast".');
    const transport = { ...memory(), features: { local: true } };
    await expect(startBus({ transport }, [Handler])).rejects.toThrow('cannot honour "takeOver"');
  });
});
