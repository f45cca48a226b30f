import { explain } from '../../../lib/transports/kafka/cluster/client-errors';
import { fail, range } from '../../../lib/testing/conformance/scenario';
import { describeKafka, kafkaMock, QUICK_CONSUMER } from '../../support/kafka-mock';
import { until } from '../../support/until';
import { bodyOf, hideTopics, intercept, numberOf, onRig, protocolError, type Rig, unknownTopic } from './rig';

describeKafka('answers that a broker gives and the mock does not', () => {
  const mock = kafkaMock();
  const test = (name: string, run: (rig: Rig) => Promise<void>) =>
    it.concurrent(name, onRig(mock, run), 120_000);

  test('skips nothing at boot after the client has reset its positions to "earliest"', async (rig) => {
    await (await rig.subscribe()).bus.close();
    await rig.s.publish(await rig.start(), range(8));
    const client = intercept(rig.mock.client(), 'admin', {
      fetchOffsets: async (fetch, options) =>
        (await fetch(options)).map(({ topic, partitions }: any) => ({
          topic,
          partitions: partitions.map((each: any) => (each.offset === '0' ? { ...each, offset: '-2' } : each)),
        })),
    });
    const handler = rig.s.handler('A');
    await rig.start([handler], { client });
    await rig.s.saw(handler, 8);
    expect(new Set(handler.numbers())).toEqual(new Set(range(8)));
  });

  test('reads a topic from its start once the broker has forgotten the position in it', async (rig) => {
    let [crashes, forgets] = [false, false];
    const client = intercept(rig.mock.client(), 'consumer', {
      run: (run, options) =>
        run({
          ...options,
          eachBatch(context: any) {
            if (!crashes) return options.eachBatch(context);
            [crashes, forgets] = [false, true];
            throw new TypeError('The topic was deleted');
          },
        }),
    });
    intercept(client, 'admin', {
      fetchOffsets: async (fetch, options) =>
        (await fetch(options)).map(({ topic, partitions }: any) => ({
          topic,
          partitions: partitions.map((each: any) => (forgets ? { ...each, offset: '-1' } : each)),
        })),
    });
    const handler = rig.s.handler('A');
    await rig.start([handler], { client });
    const producer = await rig.producer();
    const send = (n: number) =>
      producer.send({ topic: rig.topic, messages: [{ partition: 0, value: bodyOf(n) }] });
    await send(0);
    await until(async () => (await rig.committed())[0]!.offset === '1');
    crashes = true;
    await send(1);
    await until(() => handler.numbers().includes(1));
    expect(handler.numbers()).toEqual([0, 0, 1]);
  });

  test('commits offsets alone where the broker takes no metadata', async (rig) => {
    const client = intercept(rig.mock.client(), 'consumer', {
      commitOffsets: (commit, positions) =>
        positions.some(({ metadata }: any) => metadata)
          ? Promise.reject(protocolError('OFFSET_METADATA_TOO_LARGE'))
          : commit(positions),
    });
    const { subscription, deliveries } = await rig.subscribe({}, { client });
    await subscription.start();
    const messages = range(3).map((n) => ({ partition: 0, value: bodyOf(n) }));
    await (await rig.producer()).send({ topic: rig.topic, messages });
    await until(() => deliveries.length === 3);
    for (const delivery of deliveries) if (numberOf(delivery) !== 1) delivery.ack();
    await until(async () => (await rig.committed())[0]!.offset === '1');
    expect((await rig.committed())[0]!.metadata).toBeNull();
  });

  test('asks again for topics after a passing failure, and waits for the brokers to know them', async (rig) => {
    const asked: boolean[] = [];
    let unheard = 2;
    const client = intercept(rig.mock.client(), 'admin', {
      async createTopics(_, { waitForLeaders }) {
        if (asked.push(waitForLeaders) === 1) throw protocolError('REQUEST_TIMED_OUT', true);
      },
    });
    hideTopics(client, () => asked.length < 2 || unheard-- > 0);
    await rig.start([], { client });
    expect([asked, unheard < 0, rig.log.warn]).toEqual([[false, false], true, []]);
  });

  test('creates a deleted dead-letter topic with its own settings, never by writing to it', async (rig) => {
    const dead = `eventbus.dead.${rig.name}`;
    let isDeleted = false;
    const created: any[] = [];
    const client = intercept(rig.mock.client(), 'producer', {
      send: (send, batch) =>
        isDeleted && batch.topic === dead ? Promise.reject(unknownTopic()) : send(batch),
    });
    intercept(
      hideTopics(client, (topic) => isDeleted && topic === dead),
      'admin',
      {
        async createTopics(_, { topics }) {
          created.push(...topics);
          isDeleted = false;
        },
      },
    );
    const made = [jest.spyOn(client, 'producer'), jest.spyOn(client, 'consumer')];
    const bus = await rig.start([rig.s.handler('A', {}, fail)], { client });
    isDeleted = true;
    await rig.s.publish(bus, [1]);
    await until(() => !isDeleted);
    await rig.s.deadLetters(bus, 'A', 1);

    const forEver = expect.arrayContaining([{ name: 'retention.ms', value: '-1' }]);
    expect(created).toMatchObject([{ topic: dead, configEntries: forEver }]);
    for (const { mock } of made)
      for (const [config] of mock.calls) expect(config).toMatchObject({ allowAutoTopicCreation: false });
  });

  test("boots and consumes while someone else's partition has no leader", async (rig) => {
    const leaderless = () => Promise.reject(protocolError('LEADER_NOT_AVAILABLE', true));
    // An admin that knows no broker yet asks about all topics.
    let knowsBrokers = false;
    const client = intercept(rig.mock.client(), 'admin', {
      listTopics: leaderless,
      fetchTopicOffsets: (fetch, topic) => ((knowsBrokers = false), fetch(topic)),
      fetchTopicMetadata: (fetch, options) => ((knowsBrokers = true), fetch(options)),
      fetchOffsets: (fetch, options) => (knowsBrokers ? fetch(options) : leaderless()),
    });
    const handler = rig.s.handler('A');
    await rig.s.publish(await rig.start([handler], { client }), [1]);
    await rig.s.saw(handler, 1);
    expect(handler.numbers()).toEqual([1]);
  });

  test('closes in the middle of a long join only once it has left the group', async (rig) => {
    const consumer = { ...QUICK_CONSUMER, sessionTimeout: 10_000 };
    await (await rig.subscribe({}, { consumer })).bus.close();
    const steps: string[] = [];
    const client = intercept(
      rig.mock.client(),
      'consumer',
      { run: (run, options) => (steps.push('joining'), run(options)) },
      (made) => made.on('consumer.disconnect', () => steps.push('left')),
    );
    const { bus, subscription } = await rig.subscribe({}, { client, consumer });
    const started = subscription.start();
    await until(() => steps.length > 0);
    await Promise.all([bus.close(), started]);
    expect(steps).toEqual(['joining', 'left']);
  });
});

describe("the client's errors", () => {
  it('name the topic error that matters', () => {
    const errors = ['TOPIC_ALREADY_EXISTS', 'POLICY_VIOLATION'].map((type) => protocolError(type));
    expect(explain(Object.assign(new Error('Topic creation errors'), { errors }))).toContain(
      'POLICY_VIOLATION',
    );
  });

  it('name the fix for a codec that it lacks', () => {
    expect(explain(new Error('LZ4 compression not implemented'))).toContain('CompressionCodecs');
  });
});
