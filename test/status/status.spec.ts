import { connect } from 'amqplib';
import type { EventBus } from 'nestjs-graphql-eventbus';
import { rabbitmq } from 'nestjs-graphql-eventbus/rabbitmq';
import { handlerOf } from '../support/start-bus';
import { tcpProxy } from '../support/tcp-proxy';
import { altered } from '../support/transports';
import { gate, until } from '../support/until';
import { fail, onRabbitmq, type Shop, shopOn } from './system';

const find = async (bus: EventBus<any>, name: string) =>
  (await bus.status()).subscriptions.find((each) => each.name === name)!;

function everywhere({ start, publisher, handler, sub, names, run }: Shop): void {
  it('shows a stopped service with its backlog and dead letters, and the versions that run', async () => {
    const { bus } = await publisher();
    const first = await start('1', [handler('A', {}, fail)]);
    await bus.publish('Ping', { n: 1 });
    await until(async () => (await find(bus, sub('A'))).deadLetters === 1);
    await first.stop();
    await bus.publishAll([2, 3].map((n) => ({ topic: 'Ping', payload: { n } })));

    expect(await bus.status()).toMatchObject({
      complete: true,
      warnings: [],
      services: [{ name: names.service, instances: 0, versions: [{ version: '1', instances: 0 }] }],
      subscriptions: [
        {
          name: sub('A'),
          handler: 'A',
          backlog: 2,
          consumers: 0,
          deadLetters: 1,
          instances: 0,
          unused: false,
        },
      ],
    });
    expect((await run(['status'])).stdout).toMatch(/\.A +2 +0 +1 {2}stopped\n/);

    const paused = await start('2', [handler('B'), handler('All', { broadcast: true })]);
    await start('3', [handlerOf('B', 'Pong')]).then((third) => third.bus.pause('B'));
    await paused.bus.pause('B');
    const { services, subscriptions } = JSON.parse((await run(['status', '--json'])).stdout);
    expect(services[0].versions).toMatchObject([
      { version: '3', instances: 1 },
      { version: '2', instances: 1 },
    ]);
    expect(subscriptions).toMatchObject([
      { name: sub('A'), unused: true, backlog: 2 },
      { name: sub('All'), broadcast: true, backlog: null, consumers: null, deadLetters: 0, instances: 1 },
      { name: sub('B'), consumers: 0, instances: 2, bindings: [{ unused: false }, { unused: false }] },
    ]);
    expect((await run(['status'])).stdout).toMatch(/\.B +0 +0 +0 {2}running but not consuming\n/);
  });

  it('counts a service that records nothing by name, and gives null for a name that is not there', async () => {
    await start('1', [handler('A')], { registry: false });
    const { bus } = await publisher();
    expect((await bus.status()).subscriptions).toEqual([]);
    expect((await bus.status({ include: [sub('A'), sub('0'), sub('A')] })).subscriptions).toMatchObject([
      { name: sub('0'), exists: false, backlog: null, consumers: null, deadLetters: null },
      { name: sub('A'), exists: true, backlog: 0, consumers: 1, service: null, unused: null },
    ]);
  });
}

describe('status, in memory', () => {
  const shop = shopOn();
  const { start, handler, system, run } = shop;
  everywhere(shop);

  it('lists its own subscriptions, with null counts, on a transport that has only the released methods', async () => {
    const transport = altered(system.transport, () => ({
      registry: undefined,
      countSubscriptions: undefined,
    }));
    const { bus } = await start('1', [handler('A')], { transport });
    expect(await bus.status()).toMatchObject({
      complete: false,
      warnings: [expect.stringContaining('keeps no registry'), expect.stringContaining('cannot count')],
      subscriptions: [{ name: 'shop.A', exists: null, backlog: null, consumers: null, deadLetters: null }],
    });
  });

  it('keeps counting what it has read before while the registry fails', async () => {
    await (await start('1', [handler('A')])).stop();
    const { bus } = await shop.publisher();
    await bus.status();
    const { registry } = await system.transport.connect({ service: 'x', logger: console });
    const read = jest
      .spyOn(Object.getPrototypeOf(registry), 'read')
      .mockRejectedValueOnce(new Error('Blocked'));
    expect(await bus.status().finally(() => read.mockRestore())).toMatchObject({
      complete: false,
      warnings: [expect.stringMatching(/cannot be read: .*Blocked\. .* earlier reading/)],
      subscriptions: [{ name: 'shop.A', consumers: 0, instances: null }],
      services: [{ instances: null, versions: [{ instances: null }] }],
    });
  });

  it('prints names from records as text', async () => {
    await start('1\n::error::x\u001b[2J', [handler('A', { queue: 'q\u001b[31m\n::stop' })]);
    const { stdout } = await run(['status']);
    expect(stdout).toContain('q\\u001b[31m\\n');
    expect(stdout).not.toContain('\u001b');
    expect(stdout).not.toMatch(/^::/m);
  });

  it('refuses bad options, and fails on an empty registry', async () => {
    const { bus } = await shop.publisher();
    await expect(bus.status({ timout: 1 } as never)).rejects.toThrow('"timout" is not an option');
    expect(await run(['status'])).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('No service is recorded'),
    });
  });
});

onRabbitmq('status', (shop, scope) => {
  const { start, handler, sub, names } = shop;
  everywhere(shop);

  it.each(['classic', 'quorum'] as const)(
    'does not count the dead letters of a %s queue that a scan holds, even between its batches',
    async (queueType) => {
      const transport = scope.transport({ exchange: { name: names.exchange }, queueType });
      const { bus } = await start('1', [handler('A', {}, fail)], { transport });
      await bus.publish('Ping', { n: 1 });
      await until(async () => (await find(bus, sub('A'))).deadLetters === 1);
      const scan = await connect(scope.url);
      try {
        const channel = await scan.createChannel();
        await channel.assertQueue(`${sub('A')}.scan`, { exclusive: true, durable: false });
        const held = gate();
        const { consumerTag } = await channel.consume(`${sub('A')}.dead`, held.open);
        await held.opened;
        await channel.cancel(consumerTag);
        expect(await find(bus, sub('A'))).toMatchObject({
          deadLetters: null,
          note: expect.stringContaining('being read'),
        });
      } finally {
        await scan.close();
      }
      await until(async () => (await find(bus, sub('A'))).deadLetters === 1);
    },
  );

  it('lets an idle classic queue expire, however often it is asked', async () => {
    const transport = scope.transport({ exchange: { name: names.exchange }, queueType: 'classic' });
    const { bus } = await shop.publisher();
    await (await start('1', [handler('A', { expires: 1000 })], { transport })).stop();
    expect(await find(bus, sub('A'))).toMatchObject({
      backlog: null,
      note: expect.stringContaining('expire'),
    });
    expect((await shop.run(['status'])).stdout).toMatch(/\.A +\? +\? +0 {2}stopped\n/);
    await until(async () => {
      await bus.status();
      return bus.publish('Ping', { n: 1 }, { mandatory: true }).then(
        () => false,
        (error: Error) => /nobody|no subscri/i.test(error.message),
      );
    });
  });

  it('rejects at its timeout while the broker is silent, and works again afterwards', async () => {
    const proxy = await tcpProxy(scope.url);
    const transport = rabbitmq({ connections: [proxy.url], exchange: { name: names.exchange } });
    scope.track(sub('A'));
    const { bus, stop } = await start('1', [handler('A')], { transport });
    try {
      proxy.silence({ newOnes: true });
      await expect(bus.status({ timeout: 200 })).rejects.toThrow('The broker gave no status within 200 ms.');
      proxy.restore();
      proxy.cut();
      await until(async () => (await find(bus, sub('A'))).consumers === 1);
    } finally {
      await stop();
      await proxy.close();
    }
  });
});
