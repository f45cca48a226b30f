import { readFileSync } from 'node:fs';
import { describeRabbitmq } from '../support/rabbitmq';
import { until } from '../support/until';
import { harness } from '../transports/rabbitmq/harness';
import { apply, instances, record, texts } from '../transports/rabbitmq/shared/registry';

// The fixture's queue holds a copy that a crash left behind, and a record that compaction has moved to the end.
describeRabbitmq("the registry's queue in format 1", () => {
  const h = harness();

  async function setUp() {
    const name = h.scope.name('bus');
    const text = readFileSync(`${__dirname}/fixtures/rabbitmq-registry-1.json`, 'utf8');
    const connect = (declare = true) => h.connect({ exchange: { name }, declare });
    return { stored: JSON.parse(text.replaceAll('$EXCHANGE', name)), connect };
  }

  it('is read and updated', async () => {
    const { stored, connect } = await setUp();
    const { queue, instancesOfOrders, messages } = stored;
    const connection = await connect();
    await h.scope.withChannel(async (channel) => {
      for (const { name, ...options } of [queue, instancesOfOrders]) await channel.assertQueue(name, options);
      await channel.consume(instancesOfOrders.name, () => {}, { noAck: true });
      for (const { body, properties } of messages)
        channel.sendToQueue(queue.name, Buffer.from(body), properties);
      await until(async () => (await channel.checkQueue(queue.name)).messageCount === messages.length);

      expect(await texts(connection)).toEqual(['mail=first', 'orders=second']);
      await apply(connection, { put: [record('shop', 'third')], runAs: 'orders' });
      expect(await texts(connection)).toEqual(['mail=first', 'orders=second', 'shop=third']);
      expect(await instances(connection)).toEqual([null, 2, 0]);
    });
  });

  it('is what this version writes', async () => {
    const { stored, connect } = await setUp();
    const [service, limited] = [await connect(), await connect(false)];
    await apply(service, { put: [record('orders', 'replaced')] });
    await apply(limited, { put: [record('mail', 'first')], runAs: 'mail' });
    await apply(service, { put: [record('orders', 'second')] });
    const written: unknown[] = [];
    await h.scope.withChannel(async (channel) => {
      // The broker refuses this if the queue has other arguments.
      await channel.assertQueue(stored.queue.name, stored.queue);
      await channel.consume(stored.queue.name, (raw) => {
        const { content, properties } = raw!;
        delete properties.headers?.['x-delivery-count'];
        if (content.length > 0) written.push({ properties, body: String(content) });
      });
      await until(() => written.length >= 2);
    });
    expect(JSON.parse(JSON.stringify(written))).toEqual(expect.arrayContaining(stored.messages.slice(2)));
  });
});
