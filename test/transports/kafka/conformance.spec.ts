import { kafka } from 'nestjs-graphql-eventbus/kafka';
import { transportConformance } from 'nestjs-graphql-eventbus/testing';
import { describeKafka, kafkaMock, QUICK_CONSUMER } from '../../support/kafka-mock';

describeKafka('kafka()', () => {
  const mock = kafkaMock();
  const cases = transportConformance({
    transport: async () => kafka({ client: (await mock()).client(), consumer: QUICK_CONSUMER }),
    guarantees: { keepsOrderedRetries: false },
  });
  for (const { name, run } of cases) it.concurrent(name, run, 120_000);
});
