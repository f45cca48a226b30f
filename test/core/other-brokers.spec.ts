import type { Transport } from 'nestjs-graphql-eventbus/core';
import { kafka } from 'nestjs-graphql-eventbus/kafka';
import { pubsub } from 'nestjs-graphql-eventbus/pubsub';
import { describeKafka, kafkaMock, QUICK_CONSUMER } from '../support/kafka-mock';
import { describePubsub, pubsubEmulator } from '../support/pubsub-emulator';
import { until } from '../support/until';
import { QUICK } from '../transports/pubsub/harness';
import { brokerBusStarter } from './support/broker-buses';

function itDeliversRetriesAndDeadLetters(transport: () => Promise<Transport>): void {
  const start = brokerBusStarter();
  it('delivers, retries and dead-letters an event, and closes', async () => {
    const { bus, seen, ping } = await start({
      transport: await transport(),
      service: 'shop',
      subscriber: {
        autoAck: 'AUTO_RETRY',
        retryOptions: { maxRetryAttempts: 1, delay: 10 },
        cb: () => Promise.reject(new Error('No.')),
      },
    });
    const { eventId } = await ping(1);
    await until(() => seen.length === 2);
    const letter = await until(async () => (await bus.deadLetters.list('subscriber'))[0]);
    expect(letter).toMatchObject({ messageId: eventId, reason: 'retries-exhausted' });
    expect(seen).toMatchObject(
      [0, 1].map((retryCount) => ({ retryCount, payload: { n: 1 }, metadata: { eventId } })),
    );
    await bus.closeConsumer();
    await bus.closePublisher();
    expect(bus.health().reason).toBe('The bus is closed.');
  }, 120_000);
}

describeKafka('BrokerEventBus on the Kafka mock', () => {
  const mock = kafkaMock(1);
  itDeliversRetriesAndDeadLetters(async () =>
    kafka({ client: (await mock()).client(), consumer: QUICK_CONSUMER }),
  );
});

describePubsub('BrokerEventBus on the Pub/Sub emulator', () => {
  const emulator = pubsubEmulator();
  itDeliversRetriesAndDeadLetters(async () =>
    pubsub({ config: { projectId: (await emulator()).projectId }, ...QUICK }),
  );
});
