import { fail, range } from '../../../lib/testing/conformance/scenario';
import { describeKafka, kafkaMock } from '../../support/kafka-mock';
import { until } from '../../support/until';
import { bodyOf, hideTopics, intercept, onRig, protocolError, type Rig } from './rig';

const texts = (headers: object = {}) =>
  Object.fromEntries(Object.entries(headers).map(([name, value]) => [name, String(value)]));
const numbers = ({ messages }: any) => messages.map(({ value }: any) => JSON.parse(value).payload.n);

describeKafka('what goes to Kafka', () => {
  const mock = kafkaMock();
  const test = (name: string, run: (rig: Rig) => Promise<void>) =>
    it.concurrent(name, onRig(mock, run), 120_000);

  test('stores events, retries, dead letters and removals under fixed topics and headers', async (rig) => {
    const delays = [700_000, 40_000, 0];
    const retryOptions = { maxRetryAttempts: 1, delay: () => delays.shift()! };
    const handler = rig.s.handler('A', { autoAck: 'AUTO_RETRY', retryOptions }, fail);
    const bus = await rig.start([handler]);
    const sent = await rig.s.publish(bus, range(3), { key: 'k', headers: { hops: 2 } });
    const topics = ['wait-10m', 'wait-30s', 'retry', 'dead'].map((kind) => `eventbus.${kind}.${rig.name}`);
    const reading = rig.records([rig.topic, ...topics], 8);
    await rig.s.deadLetters(bus, 'A', 1);
    await bus.deadLetters.purge('A');

    const records = await reading;
    const headersIn = (topic: string | undefined) =>
      records.filter((record) => record.topic === topic).map(({ headers }) => texts(headers));
    const published = (n: number) => ({ hops: '2', 'eventbus-id': sent[n]!.messageId });
    const copy = (n: number) => ({
      ...published(n),
      'eventbus-event': rig.s.ping,
      'eventbus-retry-count': '1',
    });
    const time = expect.stringMatching(/^\d{13}$/);
    const waiting = { 'eventbus-due': time, 'eventbus-wake': time };
    expect([rig.topic, ...topics].map(headersIn)).toEqual([
      range(3).map(published),
      [{ ...copy(0), ...waiting }],
      [{ ...copy(1), ...waiting }],
      [copy(2)],
      [
        {
          ...copy(2),
          'eventbus-reason': 'retries-exhausted',
          'eventbus-error': 'boom',
          'eventbus-failed-at': expect.any(String),
          'eventbus-stack': expect.stringContaining('\nError: boom\n'),
        },
        { 'eventbus-removed': '0-0' },
      ],
    ]);
    const letter = records.find(({ topic }) => topic === topics[3])!;
    expect([letter.partition, String(letter.key), JSON.parse(String(letter.value))]).toEqual([
      0,
      'k',
      { payload: { n: 2 }, metadata: sent[2] },
    ]);
  });

  test("keeps another producer's key and headers, and obeys none of its own from there", async (rig) => {
    const bus = await rig.start([rig.s.handler('A', {}, fail)]);
    const bytes = Buffer.from([0xff, 0x00, 0xfe]);
    const headers = {
      bytes,
      twice: ['a', 'b'],
      'eventbus-due': '9999999999999',
      'eventbus-event': 'Other',
      'eventbus-removed': '0-0',
    };
    const messages = [bodyOf(1), null].map((value) => ({ key: bytes, value, headers }));
    await (await rig.producer()).send({ topic: rig.topic, messages });

    const [letters, [stored]] = await Promise.all([
      rig.s.deadLetters(bus, 'A', 2),
      rig.records([`eventbus.dead.${rig.name}`], 2),
    ]);
    expect(letters.map(({ topic, reason }) => `${topic} ${reason}`).sort()).toEqual([
      `${rig.s.ping} failed`,
      `${rig.s.ping} undecodable`,
    ]);
    expect([stored!.key, stored!.headers!.bytes, String(stored!.headers!.twice)]).toEqual([
      bytes,
      bytes,
      'a,b',
    ]);
  });

  test('asks for topics that fit their job, and warns once where they only appear on first use', async (rig) => {
    const asked: Record<string, unknown> = {};
    const client = intercept(rig.mock.client(), 'admin', {
      async createTopics(_, options) {
        for (const { topic, numPartitions, replicationFactor, configEntries } of options.topics) {
          const config = configEntries.map(({ name, value }: any) => `${name}=${value}`);
          asked[topic] = [numPartitions, replicationFactor, ...config].join(' ');
        }
        throw protocolError('POLICY_VIOLATION');
      },
    });
    hideTopics(client, (topic) => !(topic in asked));
    const handler = rig.s.handler('A');
    const bus = await rig.start([handler], { client, prefix: 'shop', partitions: 12, replicationFactor: 3 });
    await rig.s.publish(bus, [1]);
    await rig.s.saw(handler, 1);

    const event = '12 3 cleanup.policy=delete max.message.bytes=1048588';
    const copies = (count: number, ms: number) =>
      `${count} 3 cleanup.policy=delete max.message.bytes=1064972 retention.ms=${ms} retention.bytes=-1`;
    expect(asked).toEqual({
      ...Object.fromEntries(
        [rig.s.ping, rig.s.pong, rig.s.bare].map((name) => [`shop.event.${name}`, event]),
      ),
      [`shop.retry.${rig.name}`]: copies(12, 2_592_000_000),
      [`shop.wait-2s.${rig.name}`]: copies(1, 2_592_000_000),
      [`shop.wait-30s.${rig.name}`]: copies(1, 2_592_000_000),
      [`shop.wait-10m.${rig.name}`]: copies(1, 2_592_000_000),
      [`shop.dead.${rig.name}`]: copies(1, -1),
    });
    expect(rig.log.warn.filter((line) => line.includes('appeared on first use'))).toHaveLength(1);
  });

  test('batches for all replicas, and resends a failed batch before any later one', async (rig) => {
    const batches: unknown[] = [];
    let later: Promise<unknown> | undefined;
    const client = intercept(rig.mock.client(), 'producer', {
      async send(send, batch) {
        batches.push([batch.acks, numbers(batch)]);
        if (later) return send(batch);
        later = rig.s.publish(bus, [100]);
        throw protocolError('NOT_LEADER_FOR_PARTITION', true);
      },
    });
    const bus = await rig.start([], { client });
    await rig.s.publish(bus, range(100));
    await later;
    expect(batches).toEqual([
      [-1, range(100)],
      [-1, range(101)],
    ]);
  });

  test('loses no event without a key when one broker fails in the middle of a batch', async (rig) => {
    const { client, sockets } = rig.fragileClient();
    const bus = await rig.start([], { client });
    await rig.s.publish(bus, range(8));
    const { topics } = await (await rig.admin()).fetchTopicMetadata({ topics: [rig.topic] });
    const port = Number(rig.mock.brokers[topics[0]!.partitions[0]!.leader - 1]!.split(':')[1]);
    // The next request on each connection to that leader breaks it.
    for (const socket of sockets) {
      if (socket.remotePort === port) socket.write = () => !socket.destroy(new Error('The line is cut'));
    }
    await rig.s.publish(bus, range(21).slice(8));
    const records = await rig.records([rig.topic], 21);
    await until(() => new Set(records.map(({ value }) => String(value))).size === 21);
  });

  test('leaves it to a sender with its own schedule to repeat what too few replicas took', async (rig) => {
    const errors = ['NOT_LEADER_FOR_PARTITION', 'NOT_ENOUGH_REPLICAS_AFTER_APPEND'];
    const batches: unknown[] = [];
    const client = intercept(rig.mock.client(), 'producer', {
      send(send, batch) {
        batches.push(numbers(batch));
        return errors.length > 0 ? Promise.reject(protocolError(errors.shift()!, true)) : send(batch);
      },
    });
    const { connected } = await rig.start([], { client });
    const send = (n: number, resend: boolean) =>
      connected!.send({ routingKey: rig.s.ping, body: Buffer.from(bodyOf(n)), headers: {}, resend } as any);
    expect(await Promise.allSettled([send(0, false), send(1, true)])).toMatchObject([
      { reason: { message: expect.stringContaining('(NOT_ENOUGH_REPLICAS_AFTER_APPEND)') } },
      { status: 'fulfilled' },
    ]);
    expect(batches).toEqual([[0, 1], [0, 1], [1]]);
  });

  test('rejects only the event that the broker refuses, with the reason', async (rig) => {
    const client = intercept(rig.mock.client(), 'producer', {
      send: (send, batch) =>
        numbers(batch).includes(1) ? Promise.reject(protocolError('MESSAGE_TOO_LARGE')) : send(batch),
    });
    const bus = await rig.start([], { client });
    const results = await Promise.allSettled(range(3).map((n) => bus.publish(rig.s.ping, { n })));
    expect(results).toMatchObject([
      { status: 'fulfilled' },
      { reason: { code: 'REFUSED', message: expect.stringContaining('(MESSAGE_TOO_LARGE)') } },
      { status: 'fulfilled' },
    ]);
    await expect(bus.publish(rig.s.ping, { n: 3, text: 'x'.repeat(1_000_000) })).rejects.toMatchObject({
      code: 'TOO_LARGE',
    });
  });
});
