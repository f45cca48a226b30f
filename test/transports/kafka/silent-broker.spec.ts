import type { Kafka } from 'kafkajs';
import { fail, range } from '../../../lib/testing/conformance/scenario';
import { loadProtocol } from '../../support/kafka-mock';
import { until } from '../../support/until';
import { intercept, onRig, type Rig } from './rig';
import { describeSteeredKafka, startSteeredMock, type SteeredMock } from './steered-mock';

const FOR_EVER = 3_600_000;
const QUICK_CLIENT = { requestTimeout: 4000, retry: { retries: 3 } };

describeSteeredKafka('a Kafka broker that goes silent', () => {
  loadProtocol();
  const test = (name: string, run: (rig: Rig, mock: SteeredMock) => Promise<void>) =>
    it.concurrent(
      name,
      async () => {
        const mock = await startSteeredMock();
        await onRig(
          async () => mock,
          (rig) => run(rig, mock),
        )().finally(mock.stop);
      },
      120_000,
    );

  /** Makes `broker` the leader of all that the handler "A" uses, and `coordinator` that of its group. */
  async function lead(rig: Rig, mock: SteeredMock, broker: number, coordinator: number) {
    const events = [rig.s.ping, rig.s.pong, rig.s.bare].map((event) => `eventbus.event.${event}`);
    const own = ['retry', 'wait-2s', 'wait-30s', 'wait-10m', 'dead'].map(
      (kind) => `eventbus.${kind}.${rig.name}`,
    );
    for (const topic of [...events, ...own]) {
      await mock.call('topic_create', topic, 1, 3).catch(() => undefined);
      await mock.call('partition_set_leader', topic, 0, broker);
    }
    await mock.call('coordinator_set', 'group', `eventbus.group.${rig.name}`, coordinator);
  }

  test('is left for the new leader by publishes, fetches, republishes, commits and admin calls', async (rig, mock) => {
    // The first broker of the list is also the one that every new consumer and admin turns to first.
    await lead(rig, mock, 1, 1);
    const retrying = { autoAck: 'AUTO_RETRY', retryOptions: { maxRetryAttempts: 1, delay: 10 } } as const;
    const handler = rig.s.handler('A', retrying, ({ payload }) => payload.n === 1 && fail());
    const committed = new Set<string>();
    const client = intercept(mock.client(QUICK_CLIENT), 'consumer', {
      async commitOffsets(commit, positions) {
        await commit(positions);
        for (const { topic, offset } of positions) if (offset !== '0') committed.add(topic);
      },
    });
    const bus = await rig.start([handler], { client });
    await rig.s.publish(bus, [0]);
    await rig.s.saw(handler, 1);

    await mock.call('broker_set_rtt', 1, FOR_EVER);
    await lead(rig, mock, 2, 3);
    await rig.s.publish(bus, [1]);
    await until(() => committed.has(`eventbus.retry.${rig.name}`));
    expect(rig.log.error).toContainEqual(expect.stringContaining('was dead-lettered (retries-exhausted)'));
    await expect(bus.deadLetters.list(`${rig.name}x`)).rejects.toThrow(`Did you mean "${rig.name}"?`);
    await until(() => bus.health().status === 'up');
    expect(rig.log.warn).toContainEqual(
      expect.stringContaining(`The Kafka broker ${mock.brokers[0]} does not answer`),
    );
  });

  test('does not keep a service from booting, and is used again once it answers', async (rig, mock) => {
    await lead(rig, mock, 2, 2);
    await mock.call('broker_set_rtt', 1, FOR_EVER);
    const bus = await rig.start([], { client: mock.client(QUICK_CLIENT) });
    await rig.s.publish(bus, [0]);

    await mock.call('broker_set_rtt', 1, 0);
    await lead(rig, mock, 1, 1);
    await rig.s.publish(bus, [1]);
    expect(rig.log.log).toEqual([`The Kafka broker ${mock.brokers[0]} answers again.`]);
  });

  test('is not confused with one that keeps a fetch waiting', async (rig, mock) => {
    await lead(rig, mock, 1, 2);
    let fetches = 0;
    const client = intercept(mock.client(QUICK_CLIENT), 'consumer', {}, (made) =>
      made.on('consumer.fetch', ({ payload }: any) => payload.duration > 2500 && fetches++),
    );
    const consumer = { sessionTimeout: 6000, heartbeatInterval: 300, maxWaitTimeInMs: 3000 };
    await rig.start([rig.s.handler('A')], { client, consumer });
    await until(() => fetches >= 3);
    expect(rig.log.warn).toEqual([]);
  });

  test('is also left by a client of which only the public API is known', async (rig, mock) => {
    await lead(rig, mock, 2, 3);
    const kafkajs: Kafka = mock.client({ requestTimeout: 2000, retry: { retries: 3 } });
    const client = {
      admin: () => kafkajs.admin(),
      producer: (config: any) => kafkajs.producer(config),
      consumer: (config: any) => kafkajs.consumer(config),
    };
    const handler = rig.s.handler('A');
    const bus = await rig.start([handler], { client });
    await rig.s.publish(bus, [0]);
    await rig.s.saw(handler, 1);

    await mock.call('broker_set_rtt', 2, FOR_EVER);
    await lead(rig, mock, 1, 3);
    await rig.s.publish(bus, [1]);
    await until(() => handler.numbers().includes(1));
    expect([...new Set(handler.numbers())]).toEqual(range(2));
  });
});
