import { Injectable } from '@nestjs/common';
import { EventBus } from 'nestjs-graphql-eventbus';
import { describeRabbitmq } from '../../support/rabbitmq';
import { busStarter, handlerOf } from '../../support/start-bus';
import { until } from '../../support/until';
import { harness } from './harness';

describeRabbitmq('a Nest app on RabbitMQ', () => {
  const startBus = busStarter();
  const h = harness();

  @Injectable()
  class EarlyPublisher {
    constructor(private readonly bus: EventBus<any>) {}

    async onModuleInit() {
      await this.bus.publish('Ping', { n: 1 });
    }
  }

  it.each([true, false])(
    'handles what it publishes while booting (waitForConnection: %s)',
    async (waitForConnection) => {
      const Handler = handlerOf('Early', 'Ping');
      const transport = h.scope.transport({ waitForConnection, exchange: { name: h.scope.name() } });
      await startBus({ service: h.scope.name(), transport }, [EarlyPublisher, Handler]);
      await until(() => Handler.seen.length === 1);
      expect(Handler.seen[0]!.payload).toEqual({ n: 1, text: null });
    },
  );

  it('says that a publish which timed out in an outage was not delivered, and recovers', async () => {
    const proxy = await h.proxy();
    const Handler = handlerOf('Outage', 'Ping');
    const transport = h.scope.transport({ connections: [proxy.url] });
    const { bus } = await startBus({ service: h.scope.name(), transport, publishTimeout: 200 }, [Handler]);

    proxy.refuse();
    await until(
      () => bus.health().connection.status === 'down' && bus.health().subscriptions[0]!.status === 'down',
    );
    await expect(bus.publish('Ping', { n: 1 })).rejects.toMatchObject({
      code: 'TIMEOUT',
      mayHaveBeenDelivered: false,
      message: expect.stringContaining('Not connected to RabbitMQ'),
    });

    proxy.restore();
    await until(() => bus.health().status === 'up');
    await until(() => bus.publish('Ping', { n: 2 }));
    await until(() => Handler.seen.length > 0);
    expect(Handler.seen.map(({ payload }) => payload.n)).not.toContain(1);
  });

  it('reports every refused subscription in one boot error, and closes its connections', async () => {
    const [proxy, service] = [await h.proxy(), h.scope.name()];
    await h.scope.withChannel((channel) => channel.assertQueue(`${service}.Old`, { maxLength: 1 }));

    const handlers = [handlerOf('Old', 'Ping'), handlerOf('Long', 'Ping', { name: 'n'.repeat(240) })];
    const transport = h.scope.transport({ connections: [proxy.url] });
    await expect(startBus({ service, transport }, handlers)).rejects.toMatchObject({
      name: 'EventbusBootError',
      problems: [
        { message: expect.stringContaining(`The queue "${service}.Old" exists with another`) },
        { message: expect.stringContaining('RabbitMQ leaves room for 250') },
      ],
    });
    await until(() => proxy.open === 0);
  });
});
