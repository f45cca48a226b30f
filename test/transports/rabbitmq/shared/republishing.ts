import type { Options } from 'amqplib';
import { until } from '../../../support/until';
import { bodies, harness, letters, message, numbers } from '../harness';

/** Run with each version of amqplib. */
export function republishing(): void {
  const h = harness();
  const publishForeign = (routingKey: string, options: Options.Publish) =>
    h.scope.withChannel(async (channel) =>
      channel.publish(h.scope.exchange, routingKey, Buffer.from([0xff, 0]), options),
    );

  it("keeps the content encoding and the empty key of a fanout exchange's message when republishing", async () => {
    const exchange = h.scope.name('exchange');
    await h.scope.withChannel((channel) => channel.assertExchange(exchange, 'fanout'));
    const connection = await h.connect();
    const sub = await h.subscribe(connection, { routes: [{ exchange, binding: '#' }] });
    await h.scope.withChannel(async (channel) =>
      channel.publish(exchange, '', Buffer.from('zipped'), { contentEncoding: 'gzip' }),
    );
    for (const ms of [10, 0, undefined]) {
      const delivery = await sub.next();
      await (ms === undefined ? delivery.park({}) : delivery.delay({}, ms));
      delivery.ack();
    }
    await connection.scanDeadLetters(sub.name, () => ({ replay: {} }));
    await sub.next();
    expect(sub.got.map((delivery) => delivery.message)).toEqual(
      Array(4).fill(expect.objectContaining({ exchange, routingKey: '', contentEncoding: 'gzip' })),
    );
  });

  it('keeps a foreign message whole through a retry and a dead letter, and lets the broker act on nothing twice', async () => {
    const connection = await h.connect();
    const [sub, other] = [await h.subscribe(connection), await h.subscribe(connection, { ack: true })];
    const properties = {
      contentType: 'text/plain',
      contentEncoding: 'identity',
      correlationId: 'c',
      replyTo: 'r',
      messageId: 'm',
      type: 't',
      appId: 'a',
      priority: 3,
      timestamp: 1_700_000_000,
    };
    const headers = { nested: { list: [1, 'two', true] }, bytes: Buffer.from([1]) };
    const userId = decodeURIComponent(new URL(h.scope.url).username) || 'guest';
    const acted = { CC: other.name, expiration: '600000', userId, persistent: false };
    await publishForeign(sub.name, {
      ...properties,
      ...acted,
      headers: { ...headers, 'x-delivery-count': 50 },
    });

    const first = await sub.next();
    expect(first.interruptions).toBe(0);
    expect(first.message.headers).toEqual(headers);
    for (const ms of [0, 20, 20]) {
      const delivery = sub.got.at(-1)!;
      await delivery.delay(delivery.message.headers, ms);
      delivery.ack();
      expect((await sub.next()).message).toEqual(first.message);
    }
    await sub.got.at(-1)!.park({ ...headers, 'eventbus-reason': 'failed' });

    const letter = await h.take(`${sub.name}.dead`);
    expect(letter.content).toEqual(Buffer.from([0xff, 0]));
    expect(letter.properties).toMatchObject({
      ...properties,
      deliveryMode: 2,
      expiration: undefined,
      userId: undefined,
    });
    const { 'x-delivery-count': _count, ...stored } = letter.properties.headers!;
    expect(stored).toEqual({
      ...headers,
      'eventbus-reason': 'failed',
      'eventbus-exchange': h.scope.exchange,
      'eventbus-routing-key': sub.name,
      'eventbus-expiration': '600000',
      'eventbus-user-id': userId,
      'eventbus-cc': [other.name],
    });
    await other.next();
    expect(other.got).toHaveLength(1);
  });

  it('leaves out the largest foreign header when the table has no room for ours', async () => {
    const connection = await h.connect();
    const sub = await h.subscribe(connection);
    await publishForeign(sub.name, { headers: { small: 'kept', huge: 'x'.repeat(65_400) } });
    const delivery = await sub.next();
    await delivery.park({ ...delivery.message.headers, 'eventbus-error': 'e'.repeat(1000) });

    const { headers } = (await h.take(`${sub.name}.dead`)).properties;
    expect(headers).toMatchObject({
      small: 'kept',
      'eventbus-error': 'e'.repeat(1000),
      'eventbus-dropped-headers': 1,
    });
    expect(headers).not.toHaveProperty('huge');
    expect(connection.logs.warn).toEqual([]);
  });

  it('parks a message even if amqplib cannot write one of its headers', async () => {
    const connection = await h.connect();
    const sub = await h.subscribe(connection);
    await connection.send(message(sub.name));
    await (await sub.next()).park({ odd: { '!': 'no such type', value: 1 }, plain: 'kept' });
    expect((await letters(connection, sub.name)).map((letter) => letter.headers)).toEqual([
      { plain: 'kept' },
    ]);
  });

  it('declares a missing dead-letter queue, waiting queue or waiting exchange again', async () => {
    const connection = await h.connect();
    const sub = await h.subscribe(connection, { delays: [30] });
    await connection.send(message(sub.name));
    const delivery = await sub.next();

    await h.scope.withChannel((channel) => channel.deleteQueue(`${sub.name}.dead`));
    await delivery.park({});
    expect(await letters(connection, sub.name)).toHaveLength(1);

    await h.scope.withChannel((channel) => channel.deleteQueue(`${h.scope.exchange}.wait.30`));
    await delivery.delay({ round: 1 }, 30);
    expect((await sub.next()).message.headers).toEqual({ round: 1 });

    await h.scope.withChannel((channel) => channel.deleteExchange(`${h.scope.exchange}.wait`));
    await delivery.delay({ round: 2 }, 30);
    expect((await sub.next()).message.headers).toEqual({ round: 2 });
  });

  it('makes no quorum queue to defer a message on a bus of classic queues, until its retries have', async () => {
    const name = h.scope.name('exchange');
    const connection = await h.connect({ exchange: { name }, queueType: 'classic' });
    const deferred = async (ms: number) => {
      const sub = await h.subscribe(connection);
      await connection.send(message(sub.name));
      await (await sub.next()).delay({ 'eventbus-waited': String(ms) }, ms);
      return (await sub.next()).message.headers;
    };
    expect(await deferred(20)).toEqual({ 'eventbus-waited': '20' });
    expect(await h.scope.depth(`${name}.orphans`)).toBeUndefined();
    await h.subscribe(connection, { delays: [10] });
    expect(await deferred(20)).toEqual({ 'eventbus-waited': '20' });
  });

  it('lets no retry of a vanished subscription stall the others', async () => {
    const connection = await h.connect();
    const [gone, alive] = [await h.subscribe(connection, { delays: [40] }), await h.subscribe(connection)];
    await Promise.all([gone, alive].map(({ name }) => connection.send(message(name))));
    const [orphan, survivor] = [await gone.next(), await alive.next()];
    await gone.subscription.stop();
    await h.scope.withChannel((channel) => channel.deleteQueue(gone.name));

    await Promise.all(numbers(50).map(() => orphan.delay({}, 40)));
    await survivor.delay({ retried: true }, 40);
    expect((await alive.next()).message.headers).toEqual({ retried: true });
    await until(async () => (await h.scope.depth(`${h.scope.exchange}.orphans`)) === 50);
  });

  it('republishes no delivery that the broker has taken back', async () => {
    const proxy = await h.proxy();
    const connection = await h.connect({ connections: [proxy.url] });
    const sub = await h.subscribe(connection);
    await connection.send(message(sub.name, 'once'));
    const first = await sub.next();
    proxy.cut();
    await until(() => first.stale);

    await expect(first.park({})).rejects.toThrow('withdrawn');
    await sub.next();
    expect(bodies(sub.got)).toEqual(['once', 'once']);
    expect(await letters(connection, sub.name)).toEqual([]);
  });
}
