import { spawn } from 'node:child_process';
import { getEventListeners, once } from 'node:events';
import { AmqpConnection } from '@golevelup/nestjs-rabbitmq';
import { describeRabbitmq } from '../../support/rabbitmq';
import { recordingLogger } from '../../support/recording-logger';
import { until } from '../../support/until';
import { harness, message } from './harness';
import { connecting } from './shared/connecting';

describeRabbitmq('connecting to RabbitMQ', connecting);

describeRabbitmq('connecting to RabbitMQ', () => {
  const h = harness();
  const urlWith = (url: string, parts: Partial<URL>) => Object.assign(new URL(url), parts).href;

  it('names a wrong virtual host', async () => {
    const connections = [urlWith(h.scope.url, { pathname: '/no-such-host' })];
    await expect(h.connect({ connections })).rejects.toThrow('refused the virtual host "no-such-host"');
  });

  it('names every address that failed, and no password', async () => {
    const proxies = [await h.proxy(), await h.proxy()];
    await proxies[0]!.close();
    proxies[1]!.silence({ newOnes: true });
    const connections = proxies.map(({ url }) => urlWith(url, { username: 'me', password: 'secret' }));
    const error = await h
      .connect({ connections, config: { connectionInitOptions: { timeout: 500 } } })
      .catch((e) => e);
    for (const { url } of proxies) expect(error.message).toContain(`${new URL(url).host}`);
    expect(error.message).toMatch(/^Cannot connect to RabbitMQ: .*ECONNREFUSED.*ETIMEDOUT/);
    expect(error.stack).not.toContain('secret');
  });

  it('boots on the second URL when the first is down', async () => {
    const down = await h.proxy();
    down.refuse();
    expect((await h.connect({ connections: [down.url, h.scope.url] })).fault()).toBeUndefined();
  });

  it('boots without a broker if told to, and then gives its own handlers what was published meanwhile', async () => {
    const proxy = await h.proxy();
    proxy.refuse();
    const exchange = { name: h.scope.name('exchange') };
    const connection = await h.connect({ connections: [proxy.url], waitForConnection: false, exchange });
    const sub = await h.subscribe(connection);
    const sent = connection.send(message(sub.name));
    expect([connection.fault(), sub.subscription.consuming]).toEqual([
      expect.stringContaining('Not connected'),
      false,
    ]);

    proxy.restore();
    expect(await sent).toBe(true);
    await sub.next();
    await until(() => connection.fault() === undefined && sub.subscription.consuming);
  });

  it('gathers no listeners over many failed attempts', async () => {
    const proxy = await h.proxy();
    const config = { connectionManagerOptions: { reconnectTimeInSeconds: 0.001 } };
    const connect = jest.spyOn(require('node:net'), 'connect');
    await h.connect({ connections: [proxy.url], config });
    proxy.refuse();
    await until(() => connect.mock.calls.length > 40);
    const signals = connect.mock.calls.flatMap(([options]: any) => options.signal ?? []);
    connect.mockRestore();
    expect(signals.length).toBeGreaterThan(30);
    expect(Math.max(...signals.map((signal) => getEventListeners(signal, 'abort').length))).toBeLessThan(3);
  });

  it("works on the app's own connection through a reconnect, and leaves it as it was", async () => {
    const proxy = await h.proxy();
    const connectionManagerOptions = { reconnectTimeInSeconds: 0.05 };
    const connectionInitOptions = { timeout: 30_000 };
    const own = new AmqpConnection({
      uri: proxy.url,
      logger: recordingLogger(),
      connectionManagerOptions,
      connectionInitOptions,
    });
    await expect(h.connect({ connection: own })).rejects.toThrow('Call its init() first');
    await own.init();
    try {
      const listeners = () => (own.managedConnection as any).listenerCount('disconnect');
      const before = listeners();
      const connection = await h.connect({ connection: own });
      const sub = await h.subscribe(connection, { ack: true });
      expect(proxy.accepted).toBe(1);
      proxy.cut();
      await connection.send(message(sub.name));
      await sub.next();
      await connection.close();

      expect([own.connected, listeners()]).toEqual([true, before]);
      await until(async () => (await own.channel.checkQueue(sub.name)).consumerCount === 0);
    } finally {
      await own.close();
    }
  });

  it.each([
    ['a close', 'none', true, 'closed'],
    ['a close on a silent connection', 'silence', true, 'closed'],
    ['a close in the middle of a handshake', 'handshake', false, 'closed'],
    ['a failed boot', 'refuse', true, 'Cannot connect to RabbitMQ'],
  ])('lets the process end after %s', async (_, fault, waitForConnection, lastWords) => {
    const proxy = await h.proxy();
    if (fault === 'refuse') proxy.refuse();
    if (fault === 'handshake') proxy.silence({ newOnes: true });
    // Longer than the test may take, so that no timeout can come to the rescue.
    const config = {
      connectionInitOptions: { timeout: 600_000 },
      connectionManagerOptions: { heartbeatIntervalInSeconds: 600, reconnectTimeInSeconds: 600 },
    };
    const options = {
      connections: [proxy.url],
      exchange: { name: h.scope.exchange },
      waitForConnection,
      config,
    };
    const args = ['-r', require.resolve('../../support/register.cjs'), require.resolve('./exits.ts')];
    const child = spawn(process.execPath, [...args, JSON.stringify({ ...options, name: h.scope.name() })], {
      timeout: 50_000,
    });
    const closed = once(child, 'close');
    let output = '';
    for (const stream of [child.stdout, child.stderr]) stream.on('data', (text) => (output += text));

    await until(() => output && (fault === 'refuse' || proxy.accepted === 2));
    if (fault === 'silence') proxy.silence();
    child.stdin.on('error', () => {}).end();
    expect([await closed, output]).toEqual([[0, null], expect.stringContaining(lastWords)]);
  });
});
