import { fail, range, sorted } from '../../../lib/testing/conformance/scenario';
import { describeKafka, kafkaMock, QUICK_CONSUMER } from '../../support/kafka-mock';
import { gate, until } from '../../support/until';
import { bodyOf, intercept, numberOf, onRig, type Rig } from './rig';

describeKafka('consuming from Kafka', () => {
  const mock = kafkaMock();
  const test = (name: string, run: (rig: Rig) => Promise<void>) =>
    it.concurrent(name, onRig(mock, run), 120_000);

  test("says so when it is given a dead-letter topic's name", async ({ s, start, name }) => {
    const { deadLetters } = await start([s.handler('A')]);
    for (const given of [`eventbus.dead.${name}`, `${name}.dead`]) {
      const said = `"${given}" is a dead-letter queue. Name its subscription instead: "${name}".`;
      await expect(deadLetters.list(given)).rejects.toThrow(said);
      await expect(deadLetters.purge(given)).rejects.toThrow(said);
    }
  });

  test('commits only past settled events, and the next instance gets only the others', async (rig) => {
    const first = await rig.subscribe();
    await first.subscription.start();
    const messages = range(6).map((n) => ({ partition: 0, value: bodyOf(n) }));
    await (await rig.producer()).send({ topic: rig.topic, messages });
    await until(() => first.deliveries.length === 6);
    for (const n of [0, 2, 3, 5]) first.deliveries[n]!.ack();
    await until(async () => (await rig.committed())[0]!.metadata!.includes('2*s,1*1,1*s'));
    expect((await rig.committed())[0]!.offset).toBe('1');

    await first.bus.close();
    expect(first.deliveries[1]!.stale).toBe(true);
    expect((await rig.committed())[0]).toEqual({
      partition: 0,
      offset: '1',
      metadata: 'eventbus/1 1*1,2*s,1*1,1*s',
    });

    const second = await rig.subscribe();
    await second.subscription.start();
    await until(() => second.deliveries.length === 2);
    for (const delivery of second.deliveries) delivery.ack();
    await until(async () => (await rig.committed())[0]!.offset === '6');
    expect(second.deliveries.map((each) => [numberOf(each), each.interruptions])).toEqual([
      [1, 1],
      [4, 1],
    ]);
  });

  test('gives moved partitions to a new instance, with their old deliveries stale', async (rig) => {
    const one = await rig.subscribe();
    await one.subscription.start();
    const messages = range(8).map((n) => ({ partition: n % 4, value: bodyOf(n) }));
    await (await rig.producer()).send({ topic: rig.topic, messages });
    await until(() => one.deliveries.length === 8);

    const two = await rig.subscribe();
    await two.subscription.start();
    await until(() => two.deliveries.length >= 4 && one.deliveries.some(({ stale }) => stale));
    const stale = one.deliveries.filter((each) => each.stale).map(numberOf);
    expect(stale).toEqual(expect.arrayContaining(two.deliveries.map(numberOf)));
    expect(two.deliveries.map(({ interruptions }) => interruptions)).not.toContain(0);

    // The ack of a stale delivery moves nothing, so half of the partitions wait for the new instance.
    const offsets = async () => (await rig.committed()).map(({ offset }) => offset).sort();
    const ackUntil = (instances: (typeof one)[], expected: string) =>
      until(async () => {
        for (const { deliveries } of instances) for (const delivery of deliveries) delivery.ack();
        return (await offsets()).join() === expected;
      });
    await ackUntil([one], '0,0,2,2');
    await ackUntil([one, two], '2,2,2,2');
  });

  test('keeps events from the moment of subscribing, and older ones only with fromBeginning', async (rig) => {
    const publisher = await rig.start();
    await rig.s.publish(publisher, range(8));
    const { bus } = await rig.subscribe();
    await bus.close();
    await rig.s.publish(publisher, [8, 9]);

    const [late, historian] = [rig.s.handler('A'), rig.s.handler('Historian')];
    await Promise.all([rig.start([late]), rig.start([historian], { fromBeginning: true })]);
    await rig.s.saw(historian, 10);
    await until(async () => (await rig.committed()).reduce((sum, { offset }) => sum + +offset, 0) === 10);
    expect([sorted(late.numbers()), sorted(historian.numbers())]).toEqual([[8, 9], range(10)]);
  });

  test('stays in its group through a slow handler and a pause that outlast the session', async (rig) => {
    let [joins, firstBeat, lastBeat] = [0, 0, 0];
    const client = intercept(rig.mock.client(), 'consumer', {}, (consumer) => {
      consumer.on('consumer.group_join', () => joins++);
      consumer.on(
        'consumer.heartbeat',
        () => (firstBeat ||= lastBeat = Date.now()) && (lastBeat = Date.now()),
      );
    });
    const { open, opened } = gate();
    const handler = rig.s.handler('A', {}, () => opened);
    const bus = await rig.start([handler], { client });
    await rig.s.publish(bus, [0]);
    await rig.s.saw(handler, 1);
    await bus.pause('A', true);
    await rig.s.publish(bus, [1]);

    firstBeat = lastBeat = 0;
    await until(() => lastBeat - firstBeat > QUICK_CONSUMER.sessionTimeout + 1000);
    open();
    await bus.pause('A', false);
    await rig.s.saw(handler, 2);
    expect([handler.numbers(), joins]).toEqual([[0, 1], 1]);
  });

  test('fetches only a bounded stretch of a backlog ahead, and lets it all pass a stuck event', async (rig) => {
    let [fetched, mostAhead, handled] = [0, 0, 0];
    let isPaused = false;
    const client = intercept(rig.mock.client(), 'consumer', {
      run: (run, options) =>
        run({
          ...options,
          eachBatch(context: any) {
            fetched += context.batch.messages.length;
            mostAhead = Math.max(mostAhead, fetched - handled);
            return options.eachBatch(context);
          },
        }),
      pause(pause, topics) {
        isPaused ||= fetched > 0;
        pause(topics);
      },
    });
    const [stuck, slow] = [gate(), gate()];
    const handler = rig.s.handler('A', {}, async ({ payload }) => {
      await (payload.n === 0 ? stuck : slow).opened;
      handled++;
    });
    await rig.start([handler], { client });
    const producer = await rig.producer();
    for (const round of range(40)) {
      const messages = range(250).map((n) => ({ partition: 0, value: bodyOf(round * 250 + n) }));
      await producer.send({ topic: rig.topic, messages });
    }
    await until(() => isPaused);
    slow.open();
    await until(async () => (await rig.committed())[0]!.metadata!.startsWith('eventbus/1 1*1,9999*s'));
    stuck.open();
    await until(async () => (await rig.committed())[0]!.offset === '10000');
    expect(mostAhead).toBeLessThan(2000);
    expect(handler.numbers()).toEqual(range(10_000));
  });

  test('lets a short retry pass more long ones than it keeps in memory', async (rig) => {
    const { bus, subscription, deliveries } = await rig.subscribe({ prefetch: 5000 });
    await subscription.start();
    await rig.s.publish(bus, range(3001), { key: 'one-partition' });
    await until(() => deliveries.length === 3001);
    await Promise.all(deliveries.slice(0, 3000).map((each) => each.delay({}, 3_600_000)));
    const delayedAt = Date.now();
    await deliveries[3000]!.delay({ round: 'second' }, 4500);
    for (const delivery of deliveries) delivery.ack();

    const again = await until(() => deliveries[3001]);
    expect(Date.now() - delayedAt).toBeGreaterThanOrEqual(4500);
    expect([numberOf(again), again.message.headers]).toEqual([3000, { round: 'second' }]);
    expect(deliveries).toHaveLength(3002);
  });

  test('retries and replays a broadcast on the one instance that failed', async (rig) => {
    const options = {
      broadcast: true,
      autoAck: 'AUTO_RETRY',
      retryOptions: { maxRetryAttempts: 1, delay: 50 },
    } as const;
    const failing = rig.s.handler('A', options, () => failing.seen.length <= 2 && fail());
    const healthy = rig.s.handler('A', options);
    const [bus, , outsider] = await Promise.all([rig.start([failing]), rig.start([healthy]), rig.start()]);
    await rig.s.publish(bus, [1]);
    await Promise.all([rig.s.deadLetters(bus, 'A', 1), rig.s.deadLetters(outsider, 'A', 1)]);
    await expect(outsider.deadLetters.replay(rig.name)).rejects.toThrow(
      'Replay from an instance that runs its handler.',
    );
    expect(await bus.deadLetters.replay('A')).toBe(1);
    await Promise.all([rig.s.saw(failing, 3), rig.s.saw(healthy, 1)]);
    expect([failing.seen.map(({ retryCount }) => retryCount), healthy.numbers()]).toEqual([[0, 1, 0], [1]]);
  });
});
