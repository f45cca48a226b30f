import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';
import { AmqpConnection } from '@golevelup/nestjs-rabbitmq';
import { recordingLogger } from '../../../support/recording-logger';
import { until } from '../../../support/until';
import { harness, message } from '../harness';

const OPEN_OK = Buffer.from('01000000000005000a002900ce', 'hex');
/** connection.close with 320, as from a node that shuts down. */
const FORCED_CLOSE = Buffer.from('0100000000000b000a003201400000000000ce', 'hex');

/** Run with each version of amqplib. */
export function connecting(): void {
  const h = harness();

  it('reconnects when the broker closes a connection in the same read that opens it', async () => {
    const url = new URL(h.scope.url);
    const broker = { host: url.hostname, port: Number(url.port || 5672) };
    const sockets: Socket[] = [];
    let closes = 0;
    const relay = createServer((client) => {
      const server = connect(broker);
      for (const socket of [client, server]) sockets.push(socket.on('error', () => {}));
      client.pipe(server);
      server.on('data', (chunk: Buffer) => {
        if (closes === 2 || !chunk.equals(OPEN_OK)) return void client.write(chunk);
        closes++;
        client.end(Buffer.concat([chunk, FORCED_CLOSE]));
      });
    }).listen(0, '127.0.0.1');
    await once(relay, 'listening');
    url.host = `127.0.0.1:${(relay.address() as AddressInfo).port}`;
    try {
      const connection = await h.connect({ connections: [url.href] });
      const sub = await h.subscribe(connection);
      expect([await connection.send(message(sub.name)), closes]).toEqual([true, 2]);
      await connection.close();
    } finally {
      relay.close();
      for (const socket of sockets) socket.destroy();
    }
  });

  it.each([
    ['a promise', (urls: string[]) => async () => urls],
    ['a callback', (urls: string[]) => (found: (urls: string[]) => void) => found(urls)],
  ])('tries every server that findServers gives by %s before it fails a boot', async (_, finder) => {
    const down = await h.proxy();
    down.refuse();
    const config = { connectionManagerOptions: { findServers: finder([down.url, down.url, h.scope.url]) } };
    expect((await h.connect({ connections: [down.url], config })).fault()).toBeUndefined();
  });

  it('bounds an attempt on a server that comes with socket options of its own', async () => {
    const proxy = await h.proxy();
    proxy.silence({ newOnes: true });
    const findServers = async () => [{ url: proxy.url, connectionOptions: { keepAlive: true } }];
    const config = { connectionManagerOptions: { findServers }, connectionInitOptions: { timeout: 200 } };
    await expect(h.connect({ connections: [proxy.url], config })).rejects.toThrow('ETIMEDOUT');
  });

  it('is down once the app has closed its own connection', async () => {
    const connectionInitOptions = { timeout: 30_000 };
    const own = new AmqpConnection({ uri: h.scope.url, logger: recordingLogger(), connectionInitOptions });
    await own.init();
    const connection = await h.connect({ connection: own }).finally(() => own.close());
    expect(await until(() => connection.fault())).toContain('the app closed it');
  });
}
