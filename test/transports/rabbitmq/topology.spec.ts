import { RetryStrategyEnum } from '../../../lib/engine/transport/retry-strategy.enum';
import { describeRabbitmq } from '../../support/rabbitmq';
import { until } from '../../support/until';
import { bodies, harness, message } from './harness';

describeRabbitmq('topology on RabbitMQ', () => {
  const h = harness();

  it('names the queue, the argument and the way out when a queue exists with other arguments', async () => {
    const name = h.scope.name();
    await h.scope.withChannel(async (channel) => {
      await channel.assertQueue(name, { arguments: { 'x-queue-type': 'classic', 'x-max-length': 7 } });
      channel.sendToQueue(name, Buffer.from('precious'));
    });
    await expect(h.subscribe(await h.connect({ queueType: 'classic' }), { name })).rejects.toThrow(
      new RegExp(
        `^The queue "${name}" exists with another "x-max-length" \\(received none .*'7'.*"bindingQueueOptions".* Nothing was deleted\\.$`,
      ),
    );
    expect(String((await h.take(name)).content)).toBe('precious');
  });

  it('names an exchange that exists with other settings', async () => {
    const name = h.scope.name();
    await h.scope.withChannel((channel) => channel.assertExchange(name, 'fanout'));
    await expect(h.connect({ exchange: { name } })).rejects.toThrow(
      `The exchange "${name}" exists with another "type"`,
    );
  });

  it.each([
    [{ name: 'n'.repeat(251) }, 'has 251 bytes, and RabbitMQ leaves room for 250'],
    [{ name: 'n'.repeat(239), broadcast: true }, 'leaves room for 238'],
    [{ name: 'amq.mine' }, 'which RabbitMQ reserves'],
    [{ name: 'two\nlines' }, 'must be one line'],
    [{ routes: [{ exchange: undefined, binding: 'é'.repeat(128) }] }, 'is over the 255 bytes'],
    [{ bindingQueueOptions: { exclusive: true } }, 'Use "broadcast: true"'],
    [{ bindingQueueOptions: { maxPriorty: 5 } }, 'Did you mean "maxPriority"?'],
    [
      { bindingQueueOptions: { maxPriority: 5, arguments: { 'x-queue-type': 'quorum' } } },
      'cannot have x-max-priority',
    ],
    [{ bindingQueueOptions: { arguments: { 'x-queue-type': 'stream' } } }, '"x-queue-type" must be'],
    [{ bindingQueueOptions: { arguments: { 'x-delivery-limit': 3 } } }, 'would let the broker drop events'],
    [{ bindingQueueOptions: { arguments: { 'x-message-ttl': 'soon' } } }, 'cannot have these settings'],
    [{ bindingQueueOptions: { expires: 1000 }, expires: 2000 }, 'x-expires is given twice'],
  ])('refuses a subscription that it cannot honour (%#)', async (spec: any, expected) => {
    await expect(h.subscribe(await h.connect(), spec)).rejects.toThrow(expected);
  });

  it('keeps an auto-delete queue while paused, and lets it go on close', async () => {
    const connection = await h.connect();
    const sub = await h.subscribe(connection, { bindingQueueOptions: { autoDelete: true } });
    await sub.subscription.stop();
    expect(await connection.send(message(sub.name))).toBe(true);
    await sub.subscription.start();
    await sub.next();
    await sub.subscription.close();
    await until(async () => (await h.scope.depth(sub.name)) === undefined);
  });

  describe('DELAYED_MESSAGE_EXCHANGE', () => {
    const strategy = RetryStrategyEnum.DELAYED_MESSAGE_EXCHANGE;

    // A plain exchange stands in for the plugin's, so this proves the route and the header, but not the delay.
    it('sends a retry through <exchange>.delayed with x-delay, to its own subscription alone', async () => {
      const [name, spy] = [h.scope.name('exchange'), h.scope.name('spy')];
      const connection = await h.connect({ exchange: { name } });
      await h.scope.withChannel((channel) => channel.assertExchange(`${name}.delayed`, 'direct'));
      const sub = await h.subscribe(connection, { strategy, delays: [1234] });
      await h.scope.withChannel(async (channel) => {
        await channel.assertQueue(spy);
        await channel.bindQueue(spy, `${name}.delayed`, sub.name);
      });

      await connection.send(message(sub.name));
      const first = await sub.next();
      await first.delay({}, 1234);
      expect((await sub.next()).message).toEqual(first.message);
      expect((await h.take(spy)).properties.headers).toMatchObject({ 'x-delay': 1234 });
      expect(await h.scope.depth(`${name}.wait.1300`)).toBeUndefined();
    });

    it.each([
      ['quorum', [expect.stringMatching(/can lose retries.*DEAD_LETTER_TTL/)]],
      ['classic', []],
    ] as const)('warns at boot only where retries can be lost (%s)', async (queueType, warnings) => {
      const name = h.scope.name('exchange');
      const connection = await h.connect({ exchange: { name }, queueType });
      await h.scope.withChannel((channel) => channel.assertExchange(`${name}.delayed`, 'direct'));
      await h.subscribe(connection, { strategy, delays: [1234] });
      expect(connection.logs.warn).toEqual(warnings);
    });
  });

  describe("someone else's exchange", () => {
    it('is taken as it is, unless settings are given', async () => {
      const exchange = h.scope.name('exchange');
      await h.scope.withChannel((channel) => channel.assertExchange(exchange, 'topic', { autoDelete: true }));
      const routes = [{ exchange, binding: 'a' }];
      await (await h.connect()).declare(routes);
      await (await h.connect({ exchanges: { [exchange]: { autoDelete: true } } })).declare(routes);
      await expect(
        (await h.connect({ exchanges: { [exchange]: { durable: true } } })).declare(routes),
      ).rejects.toThrow('exists with another "auto_delete"');
    });

    it.each([true, false])(
      'is reported once if it is direct and a binding has a wildcard, and its whole keys work (declare: %s)',
      async (declare) => {
        const exchange = h.scope.name('exchange');
        await h.scope.withChannel((channel) =>
          channel.assertExchange(exchange, 'direct', { durable: false }),
        );
        const connection = await h.connect({ exchanges: { [exchange]: { declare } } });
        const routes = ['order.*', 'paid', '#'].map((binding) => ({ exchange, binding }));
        const sub = await h.subscribe(connection, { routes });
        await sub.subscription.bind!([{ exchange, binding: 'sent' }]);
        expect(connection.logs.error).toEqual([
          expect.stringContaining(
            `"${sub.name}" can never get an event by "order.*" or "#": "${exchange}" is a direct exchange`,
          ),
        ]);
        await connection.send(message('paid', 'body', { exchange }));
        await sub.next();
        expect(connection.logs.warn).toEqual([]);
      },
    );

    it.each([
      ['topic', false],
      ['direct', false],
      ['fanout', true],
      ['headers', true],
    ])('tells the bus whether a %s exchange delivers any key', async (type, expected) => {
      const exchange = h.scope.name('exchange');
      await h.scope.withChannel((channel) => channel.assertExchange(exchange, type, { durable: false }));
      const connection = await h.connect();
      const bound = await h.subscribe(connection, { routes: [{ exchange, binding: 'paid' }] });
      expect(bound.subscription.receivesAnyKey!(exchange)).toBe(expected);
      expect((await h.subscribe(connection)).subscription.receivesAnyKey!(exchange)).toBe(false);
    });

    it.each(['topic', 'fanout', 'headers'])('is not reported if it is a %s exchange', async (type) => {
      const exchange = h.scope.name('exchange');
      await h.scope.withChannel((channel) => channel.assertExchange(exchange, type, { durable: false }));
      const connection = await h.connect();
      const sub = await h.subscribe(connection, { routes: [{ exchange, binding: '#' }] });
      await connection.send(message('', 'body', { exchange }));
      await sub.next();
      expect([connection.logs.warn, connection.logs.error]).toEqual([[], []]);
    });

    it("is never created by the question of its type, if it is its owner's to declare", async () => {
      const exchange = h.scope.name('exchange');
      const connection = await h.connect({ exchanges: { [exchange]: { declare: false } } });
      const { topology, consumer } = (connection as any).broker;
      await topology.exchangeTypes.check(consumer.model, 'subscription', exchange, ['#']);
      await expect(h.scope.withChannel((channel) => channel.checkExchange(exchange))).rejects.toThrow('404');
    });

    it('is declared and bound again by a publisher that finds it gone', async () => {
      const exchange = h.scope.name('exchange');
      const connection = await h.connect({ exchanges: { [exchange]: { autoDelete: true } } });
      const sub = await h.subscribe(connection, { routes: [{ exchange, binding: 'a' }] });
      await connection.send(message('a', 'before', { exchange }));
      await h.scope.withChannel((channel) => channel.deleteExchange(exchange));
      expect(await connection.send(message('a', 'after', { exchange }))).toBe(true);
      await until(() => sub.got.length === 2);
      expect(bodies(sub.got)).toEqual(['before', 'after']);
    });

    it('is bound again by a mere consumer, after its owner has replaced it or made it late', async () => {
      const [replaced, late] = [h.scope.name('exchange'), h.scope.name('exchange')];
      const connection = await h.connect({ exchanges: { [late]: { declare: false } } });
      const routes = [replaced, late].map((exchange) => ({ exchange, binding: 'a' }));
      const sub = await h.subscribe(connection, { routes, ack: true });
      expect(connection.logs.warn).toEqual([
        expect.stringContaining(`The exchange "${late}" does not exist`),
      ]);

      await h.scope.withChannel(async (channel) => {
        await channel.deleteExchange(replaced);
        for (const exchange of [replaced, late]) await channel.assertExchange(exchange, 'topic');
        await until(() => {
          for (const exchange of [replaced, late]) channel.publish(exchange, 'a', Buffer.from(exchange));
          return new Set(bodies(sub.got)).size === 2;
        });
      });
    });
  });
});
