import type { Subscription } from '../../../lib/engine/transport/transport.interface';
import { OnDemandConnection } from '../../../lib/transports/rabbitmq/connection/on-demand-connection';
import type { Endpoint } from '../../../lib/transports/rabbitmq/settings';
import { describeRabbitmq } from '../../support/rabbitmq';
import { until } from '../../support/until';
import { harness, message, numbers } from './harness';

/** The records that came before this one. */
async function announce(
  { subscription }: { subscription: Subscription },
  record: string,
  retain = (_: string) => true,
) {
  const seen: string[] = [];
  expect(await subscription.announce!(record, (earlier) => (seen.push(earlier), retain(earlier)))).toBe(true);
  return seen;
}

describeRabbitmq('the records that the instances of a subscription share', () => {
  const h = harness();

  describe.each(['quorum', 'classic'] as const)('on %s queues', (queueType) => {
    async function instances(count: number) {
      const name = h.scope.name('sub');
      return Promise.all(
        numbers(count).map(async () => h.subscribe(await h.connect({ queueType }), { name })),
      );
    }

    it('shows concurrent callers one order, each all that came before it', async () => {
      const subs = await instances(4);
      const views = new Map<string, string[]>();
      await Promise.all(
        subs.map(async (sub, index) => {
          for (const round of numbers(12))
            views.set(`${index}:${round}`, await announce(sub, `${index}:${round}`));
        }),
      );
      const order = await announce(subs[0]!, 'last');
      expect([...order].sort()).toEqual([...views.keys()].sort());
      for (const [record, seen] of views) expect(seen).toEqual(order.slice(0, order.indexOf(record)));
    });

    it('serves concurrent callers that each remove all earlier records', async () => {
      const subs = await instances(4);
      const seen = await Promise.all(subs.map((sub, index) => announce(sub, String(index), () => false)));
      seen.push(await announce(subs[0]!, 'last'));
      expect(seen.flat().sort()).toEqual(numbers(4));
    });
  });

  it('keeps the rest in order when some are removed, and everything when retain throws', async () => {
    const sub = await h.subscribe(await h.connect());
    for (const record of numbers(4)) await announce(sub, record);
    await announce(sub, '4', (earlier) => earlier !== '1');
    const failing = () => {
      throw new Error('unreadable');
    };
    await expect(sub.subscription.announce!('5', failing)).rejects.toThrow('unreadable');
    expect(await announce(sub, '6')).toEqual(['0', '2', '3', '4', '5']);
  });

  it('closes the maintenance connection when it is idle, and opens it for the next use', async () => {
    const endpoint = { uri: h.scope.url, timeout: 5000, managerOptions: {} } as Endpoint;
    const connection = new OnDemandConnection('idle', endpoint);
    try {
      const first = await connection.use(async (model) => model);
      expect(await connection.use(async (model) => model === first)).toBe(true);
      await new Promise((resolve) => first.once('close', resolve));
      expect(await connection.use(async (model) => model !== first && connection.isLive(model))).toBe(true);
    } finally {
      await connection.close();
    }
  });

  it('waits for a connection that is not up yet', async () => {
    const sub = await h.subscribe(await h.connect({ waitForConnection: false }), { start: false });
    expect(await announce(sub, 'first')).toEqual([]);
  });

  it.each([
    [{ expires: 30_000 }, 600_000],
    [{ expires: 900_000 }, 900_000],
    [{ bindingQueueOptions: { autoDelete: true } }, 600_000],
  ])('expires with a subscription that has %j', async (spec, expires) => {
    const sub = await h.subscribe(await h.connect({ queueType: 'classic' }), spec);
    await announce(sub, 'record');
    const declared = h.scope.withChannel((channel) =>
      channel.assertQueue(`${sub.name}.keys`, { expires: 1 }),
    );
    await expect(declared).rejects.toThrow(new RegExp(`'x-expires'.* current is .*'${expires}'`));
  });

  it('starts again when its queue has been deleted', async () => {
    const sub = await h.subscribe(await h.connect());
    await announce(sub, 'before');
    await h.scope.withChannel((channel) => channel.deleteQueue(`${sub.name}.keys`));
    expect([await announce(sub, 'after'), await announce(sub, 'last')]).toEqual([[], ['after']]);
  });

  it("leaves someone else's queue of that name alone", async () => {
    const connection = await h.connect();
    const sub = await h.subscribe(connection);
    await h.scope.withChannel(async (channel) => {
      await channel.assertQueue(`${sub.name}.keys`);
      channel.sendToQueue(`${sub.name}.keys`, Buffer.from('precious'));
    });
    expect(await sub.subscription.announce!('record', () => false)).toBe(false);
    expect(String((await h.take(`${sub.name}.keys`)).content)).toBe('precious');
    await connection.send(message(sub.name));
    await sub.next();
  });

  it('uses the queue with declare: false only if it exists', async () => {
    const admin = await h.subscribe(await h.connect());
    const limited = async () => h.subscribe(await h.connect({ declare: false }), { name: admin.name });
    expect(await (await limited()).subscription.announce!('early', () => true)).toBe(false);
    await announce(admin, 'admin');
    expect(await announce(await limited(), 'late')).toEqual(['admin']);
  });

  it('rejects at once in an outage, and when the subscription closes under a waiting call', async () => {
    const proxy = await h.proxy();
    const connection = await h.connect({ connections: [proxy.url] });
    const sub = await h.subscribe(connection);
    proxy.refuse();
    await until(() => connection.fault());
    await expect(announce(sub, 'record')).rejects.toThrow('Not connected to RabbitMQ');

    const other = await h.subscribe(await h.connect(), { name: sub.name });
    await announce(other, 'first');
    await h.scope.withChannel(async (channel) => {
      await channel.consume(`${sub.name}.keys`, () => {});
      const waiting = announce(other, 'second').catch((error) => error.message);
      await other.subscription.close();
      expect(await waiting).toBe('The subscription is closed.');
    });
  });
});
