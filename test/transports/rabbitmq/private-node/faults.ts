import { RetryStrategyEnum } from '../../../../lib/engine/transport/retry-strategy.enum';
import type { PrivateRabbitmq } from '../../../support/private-rabbitmq';
import { until } from '../../../support/until';
import { bodies, harness, letters, message, numbers } from '../harness';
import { apply, instances, record, texts } from '../shared/registry';

export const MAX_MESSAGE_BYTES = 1_000_000;

export function faults(node: () => PrivateRabbitmq): void {
  const h = harness(() => node().url);

  it('fails only the message that is too large, with megabytes queued behind it', async () => {
    const connection = await h.connect();
    const sub = await h.subscribe(connection, { ack: true });
    await connection.send(message('Warm-up'));
    const sizes = numbers(40).map((_, index) => (index % 30 === 3 ? MAX_MESSAGE_BYTES + 1 : 500_000));
    const messages = sizes.map((size) => message(sub.name, Buffer.alloc(size)));
    const results = await Promise.allSettled(messages.map((each) => connection.send(each)));

    const refused = expect.stringMatching(
      /^RabbitMQ refused the message: PRECONDITION_FAILED - message size/,
    );
    expect(results.map((result: any) => result.value ?? result.reason.message)).toEqual(
      sizes.map((size) => (size > MAX_MESSAGE_BYTES ? refused : true)),
    );
    await until(() => new Set(sub.got.map((delivery) => delivery.message.messageId)).size === 38);
    expect(connection.logs.warn).toEqual([]);
  });

  it('names the missing delayed-message plugin, and keeps its connections', async () => {
    const connection = await h.connect();
    await expect(
      h.subscribe(connection, { strategy: RetryStrategyEnum.DELAYED_MESSAGE_EXCHANGE }),
    ).rejects.toThrow(
      'RetryStrategyEnum.DELAYED_MESSAGE_EXCHANGE needs the plugin rabbitmq_delayed_message_exchange, which this broker lacks. ' +
        'Enable it, or use RetryStrategyEnum.DEAD_LETTER_TTL, which needs no plugin.',
    );
    expect([connection.fault(), connection.logs.warn]).toEqual([undefined, []]);
  });

  it('names consumer_timeout as the reason why a delivery is stale', async () => {
    const configure = (timeout: number, tick: number) =>
      node().ctl(
        'eval',
        `application:set_env(rabbit, consumer_timeout, ${timeout}), application:set_env(rabbit, channel_tick_interval, ${tick}).`,
      );
    const connection = await h.connect();
    await configure(300, 100);
    try {
      const sub = await h.subscribe(connection);
      await connection.send(message(sub.name));
      const held = await sub.next();
      await until(() => held.stale);
      expect(held.staleReason).toMatch(
        /^A delivery stayed unacked past the broker's consumer_timeout of 300 ms.* Give the handler a "timeout"/,
      );
    } finally {
      await configure(1_800_000, 60_000);
    }
  });

  it('is down while a policy makes the full queue of orphans reject, and up with the documented policy', async () => {
    const [name, plain] = [h.scope.name('exchange'), h.scope.name('exchange')];
    const orphans = `${name}.orphans`;
    const policy = (label: string, priority: number, overflow: string) => {
      const definition = JSON.stringify({ overflow, 'max-length': 20 });
      return node().ctl('set_policy', '--priority', String(priority), label, `^${orphans}$`, definition);
    };
    await policy('managed', 1, 'reject-publish');
    const fill = async (exchange: string) => {
      const connection = await h.connect({ exchange: { name: exchange } });
      const sub = await h.subscribe(connection, { delays: [10] });
      await connection.send(message(sub.name));
      await h.scope.withChannel(async (channel) => {
        const headers = { 'eventbus-delay': '10' };
        for (const body of numbers(100))
          channel.publish(`${exchange}.wait`, 'gone', Buffer.from(body), { headers });
      });
      return connection;
    };
    const [healthy, stalled] = [await fill(plain), await fill(name)];

    const fault = await until(() => stalled.fault());
    expect(fault).toMatch(new RegExp(`^The queue "${orphans}" is full.*"overflow: drop-head"`));
    await policy('orphans', 2, 'drop-head');
    await until(() => stalled.fault() === undefined);
    expect([stalled.logs.error, healthy.logs.error, healthy.fault()]).toEqual([[fault], [], undefined]);
  });

  it('holds publishes during an alarm, and goes on consuming', async () => {
    const [connection, closing] = [await h.connect(), await h.connect()];
    const sub = await h.subscribe(connection, { start: false, ack: true, prefetch: 1 });
    await Promise.all(numbers(5).map((body) => connection.send(message(sub.name, body))));
    const recording = await h.connect();
    await apply(recording, { put: [record('a')] });

    await node().alarm(true);
    const sends: Promise<unknown>[] = [];
    try {
      await expect(sub.subscription.announce!('record', () => true)).rejects.toThrow(
        'has blocked publishing',
      );
      expect(connection.fault()).toBeUndefined();
      await expect(apply(recording, { remove: ['a'] })).rejects.toThrow(
        'The registry cannot be used while RabbitMQ blocks publishing: low on memory.',
      );
      for (const each of [connection, closing]) {
        await until(() => {
          sends.push(each.send(message('Nobody')).catch(() => {}));
          return each.fault();
        });
      }
      expect(connection.fault()).toBe('RabbitMQ has blocked publishing: low on memory');
      const withdrawn = message(sub.name, 'withdrawn');
      sends.push(
        connection.send(withdrawn).catch(() => {}),
        connection.send(message(sub.name, 'held')),
      );
      expect(connection.withdraw!(withdrawn)).toBe(true);

      await sub.subscription.start();
      await until(() => sub.got.length === 5);
      await closing.close();
    } finally {
      await node().alarm(false);
    }
    await Promise.all(sends);
    await until(() => sub.got.length === 6);
    expect([bodies(sub.got), connection.fault()]).toEqual([[...numbers(5), 'held'], undefined]);
    expect(await texts(connection)).toEqual(['a=']);
  });

  it('keeps retries, dead letters and the registry through a killed broker, and restores an exchange that is not durable', async () => {
    const connection = await h.connect({ exchange: { name: h.scope.name('exchange'), durable: false } });
    const sub = await h.subscribe(connection, { delays: [3000] });
    await connection.send(message(sub.name, 'retried'));
    const delivery = await sub.next();
    await Promise.all([delivery.park({}), delivery.delay({ retry: 1 }, 3000)]);
    const classic = await h.connect({ exchange: { name: h.scope.name('exchange') }, queueType: 'classic' });
    for (const each of [connection, classic]) {
      await apply(each, { put: [record('a', 'old'), record('b', 'kept')] });
      await apply(each, { put: [record('a', 'new')], runAs: 'a' });
    }

    await node().flush();
    await node().kill();
    await until(() => connection.fault() && !sub.subscription.consuming);
    const sent = connection.send(message(sub.name, 'during'));
    await node().restart();

    expect(await sent).toBe(true);
    await until(
      () => bodies(sub.got).includes('during') && sub.got.some(({ message }) => message.headers.retry),
    );
    await until(async () => (await letters(connection, sub.name)).length === 1);
    for (const each of [connection, classic]) {
      expect(await texts(each)).toEqual(['b=kept', 'a=new']);
      await until(async () => (await instances(each)).join() === '0,1');
    }
  }, 180_000);

  it('makes no orphan of a retry that is due before a restarted broker has restored its bindings', async () => {
    const { exchange } = h.scope;
    const connection = await h.connect();
    const { name } = await h.subscribe(connection, { delays: [10] });
    await connection.close();
    await node().flush();
    await node().restart();

    // The state that a booting broker passes through, held for as long as the test needs.
    await h.scope.withChannel(async (channel) => {
      await channel.unbindQueue(name, `${exchange}.retry`, name);
      channel.publish(`${exchange}.wait`, name, Buffer.from('due'), { headers: { 'eventbus-delay': '10' } });
    });
    await until(async () => {
      const listing = await node().ctl('list_queues', 'name', 'messages', 'messages_ready');
      const isHeld = listing.includes(`${exchange}.wait.10\t1\t0`);
      return isHeld || (await h.scope.depth(`${exchange}.orphans`));
    }, 120_000);
    expect(await h.scope.depth(`${exchange}.orphans`)).toBe(0);

    await h.scope.withChannel((channel) => channel.bindQueue(name, `${exchange}.retry`, name));
    const sub = await h.subscribe(await h.connect({ declare: false }), { name, delays: [10] });
    expect(bodies([await sub.next()])).toEqual(['due']);
  }, 300_000);
}
