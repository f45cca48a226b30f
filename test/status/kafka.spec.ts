import { kafka } from 'nestjs-graphql-eventbus/kafka';
import { describeKafka, kafkaMock, QUICK_CONSUMER } from '../support/kafka-mock';
import { busStarter, handlerOf } from '../support/start-bus';
import { until } from '../support/until';
import { fail } from './system';

describeKafka('status, on Kafka', () => {
  const mock = kafkaMock();
  const startBus = busStarter();

  it("counts its own service's lag, and the dead letters that are not purged", async () => {
    const transport = kafka({ client: (await mock()).client(), consumer: QUICK_CONSUMER });
    const { bus } = await startBus({ service: 'shop', transport }, [handlerOf('A', 'Ping', {}, fail)]);
    const publish = (...numbers: number[]) =>
      bus.publishAll(numbers.map((n) => ({ topic: 'Ping', payload: { n } })));
    const reaches = (backlog: number, deadLetters: number) =>
      until(async () => {
        const [counts] = (await bus.status()).subscriptions;
        return counts!.backlog === backlog && counts!.deadLetters === deadLetters;
      });

    await publish(1, 2);
    await reaches(0, 2);
    await publish(3);
    await reaches(0, 3);
    await bus.deadLetters.purge('shop.A', { limit: 1 });
    await bus.pause('A');
    await publish(4, 5, 6);
    await reaches(3, 2);
    expect(await bus.status()).toMatchObject({
      complete: false,
      subscriptions: [{ exists: true, consumers: null }],
    });
  }, 120_000);
});
