import type { TransportConnection } from '../../../lib/engine/transport/transport.interface';
import { Publisher } from '../../../lib/transports/rabbitmq/publishing/publisher';
import { describeRabbitmq } from '../../support/rabbitmq';
import { gate, until } from '../../support/until';
import { harness, numbers } from './harness';

async function call(from: TransportConnection, service: string, body: string, timeout = 40_000) {
  const reply = await from.requests!.call(service, Buffer.from(body), {
    timeout,
    signal: AbortSignal.timeout(timeout),
  });
  return reply?.toString();
}

describeRabbitmq('requests on RabbitMQ', () => {
  const h = harness();

  /** An instance that answers "<body>!" once `held` has opened. */
  async function instance(service: string, { options = {}, concurrency = 4, held = Promise.resolve() } = {}) {
    const connection = await h.connect(options, service);
    const taken: string[] = [];
    const server = await connection.requests!.serve(concurrency, async (body) => {
      taken.push(String(body));
      await held;
      return Buffer.from(`${body}!`);
    });
    return { connection, server, taken };
  }

  it.each(['quorum', 'classic'])(
    'gives each request to one instance and each reply to its caller (%s)',
    async (queueType) => {
      const service = h.scope.name();
      const options = { queueType };
      const [one, two, caller] = [
        await instance(service, { options }),
        await instance(service, { options }),
        await h.connect(),
      ];
      const replies = await Promise.all(numbers(100).map((body) => call(caller, service, body)));
      expect(replies).toEqual(numbers(100).map((body) => `${body}!`));
      expect([...one.taken, ...two.taken].sort()).toEqual(numbers(100).sort());
    },
  );

  it('sets nothing up until it is used', async () => {
    const service = h.scope.name();
    await h.connect({}, service);
    expect(await h.scope.depth(`${h.scope.exchange}.requests.${service}`)).toBeUndefined();
  });

  it('resolves to undefined when nobody serves: before the first instance, after a stop and after a death', async () => {
    const [service, caller, proxy] = [h.scope.name(), await h.connect(), await h.proxy()];
    expect(await Promise.all([call(caller, service, 'a'), call(caller, service, 'b')])).toEqual([
      undefined,
      undefined,
    ]);

    const { server } = await instance(service);
    expect([server.serving, await call(caller, service, 'c')]).toEqual([true, 'c!']);
    await server.stop();
    expect([server.serving, await call(caller, service, 'd')]).toEqual([false, undefined]);

    await instance(service, { options: { connections: [proxy.url] } });
    proxy.refuse();
    const queue = `${h.scope.exchange}.requests.${service}`;
    await h.scope.withChannel((channel) =>
      until(async () => (await channel.checkQueue(queue)).consumerCount === 0),
    );
    expect(await call(caller, service, 'e')).toBeUndefined();
  });

  it.each(['quorum', 'classic'])('discards a request that nobody took in time (%s)', async (queueType) => {
    const [service, caller, busy] = [h.scope.name(), await h.connect(), gate()];
    const { taken } = await instance(service, { options: { queueType }, concurrency: 1, held: busy.opened });
    const first = call(caller, service, 'first');
    await until(() => taken.length === 1);

    // The broker's clock for it starts on arrival, so the instance stays busy until the broker has dropped it.
    await expect(call(caller, service, 'late', 300)).rejects.toMatchObject({ name: 'TimeoutError' });
    await until(async () => (await h.scope.depth(`${h.scope.exchange}.requests.${service}`)) === 0);
    busy.open();
    expect([await first, await call(caller, service, 'next')]).toEqual(['first!', 'next!']);
    expect(taken).toEqual(['first', 'next']);
  });

  it('never runs a request again when its instance loses the connection, and still replies', async () => {
    const [service, caller, proxy, busy] = [h.scope.name(), await h.connect(), await h.proxy(), gate()];
    const one = await instance(service, { options: { connections: [proxy.url] }, held: busy.opened });
    const reply = call(caller, service, 'once');
    await until(() => one.taken.length === 1);
    const two = await instance(service);

    proxy.refuse();
    const queue = `${h.scope.exchange}.requests.${service}`;
    await h.scope.withChannel((channel) =>
      until(async () => (await channel.checkQueue(queue)).consumerCount === 1),
    );
    expect(await call(caller, service, 'next')).toBe('next!');
    proxy.restore();
    busy.open();
    expect(await reply).toBe('once!');
    expect([one.taken, two.taken]).toEqual([['once'], ['next']]);
    expect(two.connection.logs.warn).toEqual([
      expect.stringMatching(/^Dropped a request .* It is a redelivery/),
    ]);
  });

  it('rejects a call whose reply is cut off, and holds a new one until it has reconnected', async () => {
    const [service, proxy, busy] = [h.scope.name(), await h.proxy(), gate()];
    const caller = await h.connect({ connections: [proxy.url] });
    const { taken } = await instance(service, { held: busy.opened });
    const cut = call(caller, service, 'cut');
    await until(() => taken.length === 1);
    proxy.refuse();
    await expect(cut).rejects.toThrow('The request may have run.');

    const held = call(caller, service, 'held');
    proxy.restore();
    busy.open();
    expect(await held).toBe('held!');
    expect(taken).toEqual(['cut', 'held']);
  });

  it.each([
    ['quorum', 16],
    ['quorum', 1000],
    ['classic', 16],
  ])(
    'answers every call once while instances come and go (%s, concurrency %d)',
    async (queueType, concurrency) => {
      const [service, caller] = [h.scope.name(), await h.connect()];
      const settings = { options: { queueType }, concurrency };
      const instances = [await instance(service, settings)];
      let [made, calling] = [0, true];
      const failed: string[] = [];
      const callers = numbers(40).map(async () => {
        while (calling) {
          const body = String(made++);
          if ((await call(caller, service, body, 15_000).catch(String)) !== `${body}!`) failed.push(body);
        }
      });
      for (let round = 0; round < 8; round++) {
        const { server, connection, taken } =
          instances[instances.push(await instance(service, settings)) - 1]!;
        await until(() => taken.length > 20);
        await server.stop();
        await new Promise(setImmediate);
        await connection.close();
      }
      calling = false;
      await Promise.all(callers);
      expect(failed).toEqual([]);
      expect(instances.flatMap(({ taken }) => taken).sort()).toEqual(numbers(made).sort());
      expect(instances[0]!.connection.logs.warn).toEqual([]);
    },
  );

  it('stops an idle instance without showing the others anything', async () => {
    const [service, caller] = [h.scope.name(), await h.connect()];
    const [one, two] = [await instance(service), await instance(service)];
    await one.server.stop();
    expect(await call(caller, service, 'a')).toBe('a!');
    expect([one.taken, two.taken, two.connection.logs.warn]).toEqual([[], ['a'], []]);
  });

  it('runs as many requests at once as a concurrency beyond the prefetch allows, and no more', async () => {
    const [service, caller, busy] = [h.scope.name(), await h.connect(), gate()];
    const { taken } = await instance(service, { concurrency: 100, held: busy.opened });
    const replies = Promise.all(numbers(130).map((body) => call(caller, service, body)));
    const queue = `${h.scope.exchange}.requests.${service}`;
    await until(async () => taken.length >= 100 && (await h.scope.depth(queue)) === 30);
    expect(taken).toHaveLength(100);
    busy.open();
    expect(await replies).toHaveLength(130);
  });

  it("answers at LavinMQ's reply addresses, and logs a flood of requests with other addresses in two lines", async () => {
    const service = h.scope.name();
    const { taken, connection } = await instance(service, { concurrency: 1 });
    const queue = `${h.scope.exchange}.requests.${service}`;
    const publish = jest.spyOn(Publisher.prototype, 'publish');
    try {
      await h.scope.withChannel(async (channel) => {
        for (const body of numbers(50))
          channel.sendToQueue(queue, Buffer.from(body), { replyTo: 'a\nqueue' });
        channel.sendToQueue(queue, Buffer.from('lavin'), {
          replyTo: 'amq.direct.reply-to.abc',
          correlationId: '7',
        });
        await until(() => publish.mock.calls.length > 0);
      });
      expect(publish.mock.calls).toMatchObject([
        [
          {
            routingKey: 'amq.direct.reply-to.abc',
            body: Buffer.from('lavin!'),
            options: { correlationId: '7' },
          },
        ],
      ]);
    } finally {
      publish.mockRestore();
    }
    await connection.close();
    const reason =
      'It asks for a reply to "a\\nqueue", and only direct reply-to is answered. Call with bus.client().';
    expect([taken, connection.logs.warn]).toEqual([
      ['lavin'],
      [
        `Dropped a request from the queue "${queue}". ${reason}`,
        `Dropped 49 more from the queue "${queue}". The last one: ${reason}`,
      ],
    ]);
  });

  it('gets a running reply out after a stop', async () => {
    const [service, caller, busy] = [h.scope.name(), await h.connect(), gate()];
    const { server, taken, connection } = await instance(service, { held: busy.opened });
    const reply = call(caller, service, 'last');
    await until(() => taken.length === 1);
    await server.stop();
    busy.open();
    await new Promise(setImmediate);
    await connection.close();
    expect(await reply).toBe('last!');
  });
});
