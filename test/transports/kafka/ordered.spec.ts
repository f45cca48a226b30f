import { kafka } from 'nestjs-graphql-eventbus/kafka';
import { Scenario } from '../../../lib/testing/conformance/scenario';
import { describeKafka, kafkaMock, QUICK_CONSUMER } from '../../support/kafka-mock';

describeKafka('ordered, on Kafka', () => {
  const mock = kafkaMock();
  let s: Scenario;
  let count = 0;
  beforeEach(async () => {
    const transport = kafka({ client: (await mock()).client(), consumer: QUICK_CONSUMER });
    s = new Scenario(`ordered${++count}`, transport, 45_000);
  });
  afterEach(() => s.close());

  it('refuses a handler of several events, and says why', async () => {
    const handler = s.handler('A', { ordered: true }, undefined, [s.ping, s.pong]);
    await expect(s.start([handler])).rejects.toThrow('Kafka keeps no order between their topics');
  });

  it('dead-letters an event whose committed redeliveries have reached the limit, and frees its key', async () => {
    const other = await s.start();
    let deliveries = 0;
    const subscription = await other.connected!.subscribe(s.spec('A'), (delivery) => {
      if (++deliveries <= 20) delivery.release();
    });
    await subscription.start();
    await s.publish(other, [0, 1], { key: 'k' });
    await s.until('20 redeliveries', () => deliveries > 20);
    await other.close();
    const { handler, bus } = await s.startWithHandler({ ordered: true });
    await s.saw(handler, 1);
    expect(handler.numbers()).toEqual([1]);
    expect(await s.deadLetters(bus, 'A', 1)).toMatchObject([{ reason: 'interrupted' }]);
  });
});
