import { AssignerProtocol } from 'kafkajs';
import { range, sorted } from '../../../lib/testing/conformance/scenario';
import { subscribedRoundRobin } from '../../../lib/transports/kafka/kafkajs/assigner';
import { describeKafka, kafkaMock, QUICK_CONSUMER } from '../../support/kafka-mock';
import { until } from '../../support/until';
import { bodyOf, intercept, numberOf, onRig, type Rig } from './rig';

describeKafka('deploys and restarts on Kafka', () => {
  const mock = kafkaMock();
  const test = (name: string, run: (rig: Rig) => Promise<void>) =>
    it.concurrent(name, onRig(mock, run), 120_000);
  const routesOf = (...events: string[]) => events.map((binding) => ({ exchange: undefined, binding }));

  test('keeps an added event from the boot of its first instance, through a rollback', async (rig) => {
    const { s } = rig;
    const publisher = await rig.start();
    const publish = (n: number) => publisher.publish(s.pong, { n });
    await publish(0);
    await (await rig.subscribe({ routes: routesOf(s.ping, s.pong) })).bus.close();
    await publish(1);
    await (await rig.start([s.handler('A')])).close();
    await publish(2);
    const wide = s.handler('A', {}, undefined, [s.ping, s.pong]);
    await rig.start([wide]);
    const pongTopic = `eventbus.event.${s.pong}`;
    await until(
      async () => (await rig.committed(pongTopic)).reduce((sum, { offset }) => sum + +offset, 0) === 3,
    );
    expect(sorted(wide.numbers())).toEqual([1, 2]);
  });

  test("gives a handler of '*' every event of the schema", async (rig) => {
    const { s } = rig;
    const audit = s.handler('A', {}, undefined, ['*']);
    const bus = await rig.start([audit]);
    await bus.publish(s.ping, { n: 1 });
    await bus.publish(s.pong, { n: 2 });
    await s.saw(audit, 2);
    expect(audit.seen.map(({ topic, payload }) => `${payload.n} ${topic}`).sort()).toEqual([
      `1 ${s.ping}`,
      `2 ${s.pong}`,
    ]);
  });

  test('brings a retry of any key and delay to the instance that takes its event', async (rig) => {
    const { s } = rig;
    const both = await Promise.all([
      rig.subscribe(),
      rig.subscribe({ routes: routesOf(s.ping, s.pong), prefetch: 100 }),
    ]);
    const [narrow, wide] = both;
    await Promise.all(both.map(({ subscription }) => subscription.start()));
    // Once both have had one, the group has settled.
    await until(async () => {
      await s.publish(narrow.bus, range(4));
      for (const { deliveries } of both) for (const delivery of deliveries) delivery.ack();
      return both.every(({ deliveries }) => deliveries.length > 0);
    });

    const delays = [0, 250, 2000, 2500];
    const messages = range(16).map((n) => ({
      partition: n % 4,
      key: `key-${n}`,
      value: bodyOf(n),
      headers: { 'eventbus-event': s.pong },
    }));
    await (await rig.producer()).send({ topic: `eventbus.retry.${rig.name}`, messages });
    const pongs = ({ deliveries }: typeof wide) =>
      deliveries.filter(({ message }) => message.routingKey === s.pong);
    const declined = new Set<unknown>();
    await until(async () => {
      for (const delivery of narrow.deliveries.filter((each) => !declined.has(each))) {
        if (delivery.message.routingKey === s.pong) await delivery.delay({}, delays[declined.size % 4]!);
        declined.add(delivery);
        delivery.ack();
      }
      return new Set(pongs(wide).map(numberOf)).size === 16;
    });
    // Each that began at the wrong instance was deferred once.
    expect([pongs(narrow).length, new Set(pongs(narrow).map(numberOf)).size]).toEqual([8, 8]);
    expect(pongs(wide).map(({ message }) => [message.key, message.headers])).toEqual(
      pongs(wide).map((each) => [`key-${numberOf(each)}`, {}]),
    );
  });

  test('counts no requeue by a pause or a shutdown as a redelivery, in this instance or the next', async (rig) => {
    const first = await rig.subscribe();
    await rig.s.publish(first.bus, [1]);
    for (const round of range(3)) {
      await first.subscription.start();
      const delivery = await until(() => first.deliveries[round]);
      await first.subscription.stop();
      delivery.release();
    }
    await first.bus.close();
    const second = await rig.subscribe();
    await second.subscription.start();
    // A requeue for any other reason is counted, or an event that cannot be republished would run for ever.
    (await until(() => second.deliveries[0])).release();
    await until(() => second.deliveries[1]);
    expect([...first.deliveries, ...second.deliveries].map((each) => each.interruptions)).toEqual([
      0, 0, 0, 0, 1,
    ]);
  });

  test('uncounts running deliveries for a rebalance, and says why those that moved are stale', async (rig) => {
    // The mock refuses commits during a rebalance, which a broker takes, so this looks at what is sent.
    let isRebalancing = false;
    const handedOver: unknown[] = [];
    const client = intercept(
      rig.mock.client(),
      'consumer',
      {
        commitOffsets: (commit, positions) => (
          isRebalancing && handedOver.push(positions),
          commit(positions)
        ),
      },
      (made) => made.on('consumer.rebalancing', () => (isRebalancing = true)),
    );
    const one = await rig.subscribe({}, { client });
    await one.subscription.start();
    const messages = range(4).map((n) => ({ partition: n, value: bodyOf(n) }));
    await (await rig.producer()).send({ topic: rig.topic, messages });
    await until(() => one.deliveries.length === 4);

    await (await rig.subscribe()).subscription.start();
    const moved = await until(() => one.deliveries.find(({ stale }) => stale));
    expect(moved.staleReason).toMatch(/^A rebalance of the Kafka group moved its partition/);
    expect(handedOver[0]).toMatchObject(Array(4).fill({ offset: '0', metadata: null }));
  });

  test('makes deliveries stale when its session expires in an outage, and delivers them again after it', async (rig) => {
    const { client, cut, mend } = rig.fragileClient();
    const { bus, subscription, deliveries } = await rig.subscribe({}, { client });
    await subscription.start();
    await rig.s.publish(bus, [1]);
    const delivery = await until(() => deliveries[0]);
    cut();
    expect(await until(() => delivery.staleReason)).toContain(
      `raise consumer.sessionTimeout of kafka(), which is ${QUICK_CONSUMER.sessionTimeout} ms.`,
    );
    delivery.release();
    mend();
    const again = await until(() => deliveries[1]);
    expect([delivery.stale, again.interruptions]).toEqual([true, 0]);
  });

  test("keeps another producer's binary body and its headers through a retry and a dead letter", async (rig) => {
    const { bus, subscription, deliveries } = await rig.subscribe();
    await subscription.start();
    const body = Buffer.from(range(256));
    const headers = { 'content-encoding': 'gzip', constructor: 'a', toString: 'b' } as Record<string, string>;
    await (await rig.producer()).send({ topic: rig.topic, messages: [{ value: body, headers }] });
    const first = await until(() => deliveries[0]);
    await first.delay(first.message.headers, 2100);
    const second = await until(() => deliveries[1]);
    await second.park(second.message.headers);
    await bus.connected!.scanDeadLetters(rig.name, (letter) => ({ replay: letter.headers }));
    await until(() => deliveries[2]);
    for (const { message } of deliveries) {
      expect(message.body).toEqual(body);
      expect(Object.entries(message.headers)).toEqual(Object.entries(headers));
    }
  });
});

describe('the assignment of partitions', () => {
  it("gives each topic to the members that subscribe to it, in the format of kafkajs's own assigner", async () => {
    const { MemberMetadata, MemberAssignment } = AssignerProtocol;
    const assigner = subscribedRoundRobin({
      cluster: {
        addMultipleTargetTopics: async () => undefined,
        findTopicPartitionMetadata: () => range(4).map((partitionId) => ({ partitionId })),
      },
    });
    const theirs = (...topics: string[]) =>
      MemberMetadata.encode({ version: 0, topics, userData: Buffer.alloc(0) });
    expect(assigner.protocol({ topics: ['a', 'b'] })).toEqual({
      name: 'RoundRobinAssigner',
      metadata: theirs('a', 'b'),
    });

    const members = [
      { memberId: 'new', memberMetadata: theirs('kept', 'added') },
      { memberId: 'old', memberMetadata: theirs('kept', 'dropped') },
    ];
    const assigned = await assigner.assign({ members, topics: ['kept', 'dropped'] });
    expect(
      assigned.map(({ memberAssignment }) => MemberAssignment.decode(memberAssignment)!.assignment),
    ).toEqual([
      { kept: [0, 2], added: range(4) },
      { kept: [1, 3], dropped: range(4) },
    ]);
  });
});
