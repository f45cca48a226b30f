import { describeRabbitmq } from '../../support/rabbitmq';
import { until } from '../../support/until';
import { bodies, harness, letters, message, numbers } from './harness';

describeRabbitmq('dead-letter scans on RabbitMQ', () => {
  const h = harness();

  /** A subscription with so many dead letters, whose service has ended. */
  async function withLetters(count: number, queueType: 'quorum' | 'classic' = 'quorum') {
    const connection = await h.connect({ queueType });
    const { name } = await h.subscribe(connection, { start: false });
    await connection.close();
    await h.scope.withChannel(async (channel) => {
      for (const body of numbers(count)) channel.sendToQueue(`${name}.dead`, Buffer.from(body));
      await until(async () => (await channel.checkQueue(`${name}.dead`)).messageCount === count);
    });
    return name;
  }

  it('keeps dead letters and their order however often they are listed', async () => {
    const [name, cli] = [await withLetters(40), await h.connect()];
    for (let round = 0; round < 25; round++) {
      await cli.scanDeadLetters(name, () => 'stop');
      expect(bodies(await letters(cli, name))).toEqual(numbers(40));
    }
  });

  it.each(['quorum', 'classic'] as const)(
    'reads and replays a large %s queue in order',
    async (queueType) => {
      const [name, cli] = [await withLetters(5000, queueType), await h.connect()];
      expect(bodies(await letters(cli, name))).toEqual(numbers(5000));
      await cli.scanDeadLetters(name, ({ body }) => (Number(body) % 10 ? 'keep' : { replay: {} }));
      expect(bodies(await letters(cli, name))).toEqual(numbers(5000).filter((body) => Number(body) % 10));
      await until(async () => (await h.scope.depth(name)) === 500);
      expect(await cli.purgeDeadLetters(name)).toBe(4500);
    },
  );

  it('shows every dead letter to each of several scans at once', async () => {
    const [name, cli] = [await withLetters(50), await h.connect()];
    const lists = await Promise.all([1, 2, 3].map(() => letters(cli, name)));
    expect(lists.map(bodies)).toEqual([1, 2, 3].map(() => numbers(50)));
  });

  it.each(['quorum', 'classic'] as const)(
    'lets the scans of several connections take turns on a %s queue',
    async (queueType) => {
      const name = await withLetters(300, queueType);
      const connections = await Promise.all([1, 2, 3].map(() => h.connect()));
      const lists = await Promise.all(connections.map((each) => letters(each, name)));
      expect(lists.map(bodies)).toEqual(connections.map(() => numbers(300)));
      expect(await h.scope.depth(`${name}.scan`)).toBeUndefined();
    },
  );

  it('waits for a reader that takes no lock, also between its batches, unless it is aborted', async () => {
    const [name, cli] = [await withLetters(20), await h.connect()];
    await h.scope.withChannel(async (channel) => {
      let held = 0;
      const { consumerTag } = await channel.consume(`${name}.dead`, () => held++);
      await until(() => held === 20);
      await channel.cancel(consumerTag);
      const scan = cli.scanDeadLetters(name, () => 'keep', { signal: AbortSignal.timeout(300) });
      await expect(scan).rejects.toMatchObject({ name: 'TimeoutError' });
    });
    expect(await letters(cli, name)).toHaveLength(20);
  });

  it("says so when it is given a dead-letter queue's name", async () => {
    const [name, cli] = [await withLetters(1), await h.connect()];
    const said = `"${name}.dead" is a dead-letter queue. Name its subscription instead: "${name}".`;
    await expect(letters(cli, `${name}.dead`)).rejects.toThrow(said);
    await expect(cli.purgeDeadLetters(`${name}.dead`)).rejects.toThrow(said);
  });

  it.each([
    ['a small frame', '?frameMax=8192', 4000],
    ['a full table', '', 63_500],
  ])('shortens a stack to fit %s, and keeps every other header', async (_, query, bytes) => {
    const connection = await h.connect({ connections: [h.scope.url + query] });
    const sub = await h.subscribe(connection);
    await connection.send(message(sub.name));
    const stack = `Error: outer${'\n    at frame (file.js:1:1)'.repeat(280)}\nCaused by: Error: root`;
    const others = { large: 'x'.repeat(bytes), 'eventbus-error': 'outer' };
    await (await sub.next()).park({ ...others, 'eventbus-stack': stack });
    const { headers } = (await letters(connection, sub.name))[0]!;
    expect(headers).toEqual({
      ...others,
      'eventbus-stack': expect.stringMatching(/^Error: outer(\n {4}at .*){1,100}\nCaused by: Error: root$/),
    });
  });

  it('loses nothing in a replay to a subscription that is gone', async () => {
    const [name, cli] = [await withLetters(30), await h.connect()];
    await h.scope.withChannel((channel) => channel.deleteQueue(name));
    await expect(cli.scanDeadLetters(name, () => ({ replay: {} }))).rejects.toThrow(
      `There is no queue "${name}" to replay to, so its dead letters stay in "${name}.dead".`,
    );
    expect(bodies(await letters(cli, name))).toEqual(numbers(30));
  });

  it('loses nothing when the connection is cut, or the visitor throws', async () => {
    const proxy = await h.proxy();
    const [name, cli] = [await withLetters(100), await h.connect({ connections: [proxy.url] })];
    await expect(cli.scanDeadLetters(name, () => (proxy.cut(), 'keep'))).rejects.toThrow('was cut off');
    await until(async () => (await h.scope.depth(`${name}.dead`)) === 100);

    const failure = new Error('visitor');
    await expect(
      cli.scanDeadLetters(name, () => {
        throw failure;
      }),
    ).rejects.toBe(failure);
    expect(await letters(cli, name)).toHaveLength(100);
  });

  it('keeps the exchange, routing key and key through a replay', async () => {
    const exchange = h.scope.name('exchange');
    const connection = await h.connect();
    const sub = await h.subscribe(connection, { routes: [{ exchange, binding: 'a.*' }] });
    await connection.send(message('a.b', 'body', { exchange, key: 'k' }));
    const first = await sub.next();
    expect(first.message).toMatchObject({ exchange, routingKey: 'a.b', key: 'k', headers: {} });
    await first.park({});
    await (await h.connect()).scanDeadLetters(sub.name, () => ({ replay: {} }));
    expect((await sub.next()).message).toEqual(first.message);
  });

  it('tells an unknown subscription from one that keeps no dead letters', async () => {
    const { name } = await h.subscribe(await h.connect(), { deadLetter: false });
    const cli = await h.connect();
    expect([await letters(cli, name), await cli.purgeDeadLetters(name)]).toEqual([[], 0]);
    await expect(letters(cli, `${name}x`)).rejects.toThrow(`There is no subscription "${name}x"`);
    await expect(cli.purgeDeadLetters(`${name}x`)).rejects.toThrow('There is no subscription');
    await expect(letters(cli, 'n'.repeat(300))).rejects.toThrow('has 300 bytes');
  });
});
