import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { fail, range, sorted } from '../../../lib/testing/conformance/scenario';
import { describeKafka, kafkaMock } from '../../support/kafka-mock';
import { gate, until } from '../../support/until';
import { bodyOf, hideTopics, intercept, onRig, protocolError, type Rig } from './rig';

describeKafka('faults on Kafka', () => {
  const mock = kafkaMock();
  const test = (name: string, run: (rig: Rig) => Promise<void>) =>
    it.concurrent(name, onRig(mock, run), 180_000);
  const children: ChildProcess[] = [];
  afterAll(() => children.forEach((child) => child.kill('SIGKILL')));

  test('dead-letters an event that kills its process, and loses none of its neighbours', async (rig) => {
    const seen: number[] = [];
    const run = () => {
      const script = [
        '-r',
        join(__dirname, '../../support/register.cjs'),
        join(__dirname, 'consumer-process.ts'),
      ];
      const args = [rig.mock.brokers.join(), rig.s.service.replace('svc-', '')];
      const child = spawn(process.execPath, [...script, ...args], { stdio: ['ignore', 'pipe', 'inherit'] });
      child.stdout.on('data', (text) => seen.push(...String(text).trim().split('\n').map(Number)));
      children.push(child);
      return { child, ended: once(child, 'close') };
    };
    await (await rig.subscribe()).bus.close();
    // Each death costs a session, so the first 18 of the 20 are given.
    const messages = [1, 0, 2, 3].map((n) => ({
      partition: 0,
      value: bodyOf(n),
      headers: n === 0 ? { 'eventbus-interruptions': '18' } : {},
    }));
    await (await rig.producer()).send({ topic: rig.topic, messages });

    expect(await run().ended).toEqual([null, 'SIGKILL']);
    expect(await run().ended).toEqual([null, 'SIGKILL']);
    const survivor = run();
    const [deadLetter] = await rig.s.deadLetters(await rig.start(), 'A', 1);
    await until(async () => (await rig.committed())[0]!.offset === '4');
    survivor.child.kill('SIGTERM');
    expect(await survivor.ended).toEqual([0, null]);

    expect([deadLetter!.reason, String(deadLetter!.body)]).toEqual(['interrupted', bodyOf(0)]);
    expect([sorted([...new Set(seen)]), seen.filter((n) => n === 0)]).toEqual([range(4), [0, 0]]);
  });

  test('replaces a crashed consumer, restores its topics, and lets running handlers finish', async (rig) => {
    let crashes = false;
    const created: string[] = [];
    const client = intercept(rig.mock.client(), 'consumer', {
      run: (run, options) =>
        run({
          ...options,
          eachBatch(context: any) {
            if (!crashes) return options.eachBatch(context);
            crashes = false;
            throw new TypeError('A fault that the client does not recover from');
          },
        }),
    });
    const { open, opened } = gate();
    const handler = rig.s.handler('A', {}, ({ payload }) => payload.n === 0 && opened);
    let deleted: string | undefined = undefined;
    hideTopics(client, (topic) => topic === deleted && !created.includes(topic));
    intercept(client, 'admin', {
      createTopics: (_, options) => created.push(...options.topics.map(({ topic }: any) => topic)),
    });
    const bus = await rig.start([handler], { client });
    await rig.s.publish(bus, [0]);
    await rig.s.saw(handler, 1);

    [crashes, deleted] = [true, `eventbus.retry.${rig.name}`];
    await rig.s.publish(bus, [1]);
    await until(() => bus.health().subscriptions[0]!.status === 'down');
    expect(bus.health().connection.reason).toContain('A fault that the client does not recover from');
    await rig.s.saw(handler, 2);
    open();
    await until(async () => (await rig.committed()).reduce((sum, { offset }) => sum + +offset, 0) === 2);
    expect([handler.numbers(), bus.health().status, created]).toEqual([[0, 1], 'up', [deleted]]);
  });

  test('rides out an outage: publishes wait and keep their order, and consumers come back', async (rig) => {
    const { client, cut, mend } = rig.fragileClient();
    const [handler, listener] = [rig.s.handler('A'), rig.s.handler('B', { broadcast: true })];
    await rig.s.publish(await rig.start(), [-1]);
    const bus = await rig.start([handler, listener], { client }, { publishTimeout: 120_000 });
    await rig.s.publish(bus, [0], { key: 'k' });
    await Promise.all([rig.s.saw(handler, 1), rig.s.saw(listener, 1)]);

    cut();
    const published = rig.s.publish(bus, range(20).slice(1), { key: 'k' });
    await until(() => bus.health().subscriptions.every(({ status }) => status === 'down'));
    expect(bus.health().connection.status).toBe('down');
    mend();
    await published;
    for (const each of [handler, listener]) {
      await until(() => each.numbers().includes(19));
      expect([...new Set(each.numbers())]).toEqual(range(20));
    }
    await until(() => bus.health().status === 'up');
  });

  test('tells of an outage while idle, gives up on a publish, and closes with the broker away', async (rig) => {
    const { client, cut, sockets } = rig.fragileClient();
    const bus = await rig.start([], { client }, { publishTimeout: 1000 });
    cut();
    await until(() => bus.health().connection.reason?.startsWith('Kafka does not answer: '));
    await expect(rig.s.publish(bus, [1])).rejects.toMatchObject({ code: 'TIMEOUT' });
    await bus.close();
    await until(() => sockets.size === 0);
  });

  test('commits nothing for an event until its dead letter is confirmed', async (rig) => {
    let refusals = 0;
    let refuses = true;
    const client = intercept(rig.mock.client(), 'producer', {
      async send(send, batch) {
        if (!refuses || !batch.topic.includes('.dead.')) return send(batch);
        refusals++;
        throw protocolError('NOT_ENOUGH_REPLICAS', true);
      },
    });
    const handler = rig.s.handler('A', {}, ({ payload }) => payload.n === 0 && fail());
    await rig.start([handler], { client });
    const messages = range(3).map((n) => ({ partition: 0, value: bodyOf(n) }));
    await (await rig.producer()).send({ topic: rig.topic, messages });
    await until(async () => refusals > 2 && (await rig.committed())[0]!.metadata!.includes('1*1,2*s'));
    expect((await rig.committed())[0]!.offset).toBe('0');
    refuses = false;
    await until(async () => (await rig.committed())[0]!.offset === '3');
    expect(handler.numbers()).toEqual(range(3));
  });

  test('keeps a dead letter whose replay is refused, and frees the space of those that are gone', async (rig) => {
    let refuses = false;
    const deletions: string[] = [];
    const client = intercept(rig.mock.client(), 'producer', {
      send: (send, batch) =>
        refuses && batch.topic.includes('.retry.')
          ? Promise.reject(protocolError('TOPIC_AUTHORIZATION_FAILED'))
          : send(batch),
    });
    // The client finds a leader only among the topics of its last question.
    let described: string[] = [];
    intercept(client, 'admin', {
      fetchTopicMetadata: (fetch, options) => ((described = options.topics), fetch(options)),
      fetchTopicOffsets: (fetch, topic) => ((described = []), fetch(topic)),
      deleteTopicRecords: async (_, { topic, partitions }) =>
        described.includes(topic) && deletions.push(partitions[0].offset),
    });
    const handler = rig.s.handler('A', {}, () => handler.seen.length <= 3 && fail());
    const bus = await rig.start([handler], { client });
    await rig.s.publish(bus, range(3), { key: 'k' });
    const letters = await rig.s.deadLetters(bus, 'A', 3);

    refuses = true;
    await expect(bus.deadLetters.replay('A')).rejects.toThrow('TOPIC_AUTHORIZATION_FAILED');
    refuses = false;
    expect(await bus.deadLetters.replay('A', { messageId: letters[1]!.messageId })).toBe(1);
    expect(await bus.deadLetters.replay('A', { limit: 1 })).toBe(1);
    expect(await bus.deadLetters.list('A')).toEqual([letters[2]]);
    expect(await bus.deadLetters.purge('A')).toBe(1);
    expect(deletions).toEqual(['0', '2', '5']);
  });

  test('names the cause when it cannot connect, have its topics or join its group', async (rig) => {
    const away = rig.fragileClient();
    away.cut();
    await expect(rig.start([], { client: away.client })).rejects.toThrow(
      "Cannot connect to Kafka: Connection error: The line is cut. Check the client's brokers, ssl and sasl settings.",
    );

    const deny = (type: string) => () => Promise.reject(protocolError(type));
    const locked = intercept(rig.mock.client(), 'admin', {
      createTopics: deny('TOPIC_AUTHORIZATION_FAILED'),
      fetchTopicMetadata: deny('TOPIC_AUTHORIZATION_FAILED'),
    });
    await expect(rig.start([], { client: locked })).rejects.toThrow(
      new RegExp(`lacks the topics ${rig.topic}, .*TOPIC_AUTHORIZATION_FAILED\\). Create them`),
    );

    const { client, sockets } = rig.fragileClient();
    intercept(client, 'consumer', { run: deny('GROUP_AUTHORIZATION_FAILED') });
    await expect(rig.start([rig.s.handler('A')], { client })).rejects.toThrow(
      `Cannot join the Kafka group eventbus.group.${rig.name}: The broker said no (GROUP_AUTHORIZATION_FAILED).`,
    );
    await until(() => sockets.size === 0);
  });

  test('boots although its first joins fail for a passing cause', async (rig) => {
    const causes = [protocolError('INVALID_REQUEST'), protocolError('NOT_COORDINATOR_FOR_GROUP', true)];
    const client = intercept(rig.mock.client(), 'consumer', {
      run: (run, options) => (causes.length > 0 ? Promise.reject(causes.shift()) : run(options)),
    });
    const handler = rig.s.handler('A');
    const bus = await rig.start([handler], { client });
    await rig.s.publish(bus, [1]);
    await rig.s.saw(handler, 1);
    expect([causes, bus.health().status]).toEqual([[], 'up']);
  });

  test('says so when retention has deleted events that were still to be handled', async (rig) => {
    await (await rig.subscribe()).bus.close();
    // A partition of the mock drops its oldest records beyond 5 MB.
    const producer = await rig.producer();
    for (let count = 0; count < 7; count++)
      await producer.send({ topic: rig.topic, messages: [{ partition: 0, value: Buffer.alloc(900_000) }] });
    const { subscription, deliveries } = await rig.subscribe();
    expect(rig.log.error).toEqual([
      `Kafka deleted offsets 0 to 1 of ${rig.topic}:0 before "${rig.name}" had handled them all. Raise the topic's retention.`,
    ]);
    await subscription.start();
    await until(() => deliveries.length === 5);
  });
});
