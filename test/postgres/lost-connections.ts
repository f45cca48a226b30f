// Loses connections at awkward moments. It has no `error` listener of its own, so an unhandled one ends the process.
import { once } from 'node:events';
import { connect, createServer, type AddressInfo } from 'node:net';
import { NestFactory } from '@nestjs/core';
import { EventbusModule } from 'nestjs-graphql-eventbus';
import { Inbox, Outbox } from 'nestjs-graphql-eventbus/postgres';
import { Client, Pool } from 'pg';
import { inTransaction } from '../support/postgres';
import { recordingLogger } from '../support/recording-logger';
import { PING_SDL } from '../support/start-bus';
import { until } from '../support/until';
import { watchedBroker } from './harness';

const READY_FOR_QUERY = Buffer.from('Z\0\0\0\x05I');
const fields = Buffer.from('SFATAL\0C57P01\0Mterminating connection due to administrator command\0\0');
const FATAL = Buffer.concat([Buffer.from([0x45, 0, 0, 0, fields.length + 4]), fields]);

/** Ends the next `doomed` sessions in the very write that completes their greeting. */
async function fatalProxy(target: string) {
  const url = new URL(target);
  const address = { host: url.hostname, port: Number(url.port || 5432) };
  const state = { doomed: 0 };
  const listener = createServer((client) => {
    const server = connect(address);
    const isDoomed = state.doomed > 0 && state.doomed-- > 0;
    client.on('error', () => server.destroy()).pipe(server);
    server.on('error', () => client.destroy());
    if (!isDoomed) return void server.pipe(client);
    server.on('data', (chunk) => {
      if (!chunk.includes(READY_FOR_QUERY)) return void client.write(chunk);
      client.end(Buffer.concat([chunk, FATAL]));
      server.destroy();
    });
  }).listen(0, '127.0.0.1');
  await once(listener, 'listening');
  url.host = `127.0.0.1:${(listener.address() as AddressInfo).port}`;
  return Object.assign(state, { url: url.href, close: () => listener.close() });
}

async function main() {
  const [direct, schema] = process.argv.slice(2) as [string, string];
  const proxy = await fatalProxy(direct);
  const admin = new Client(direct);
  await admin.connect();
  const endSessions = () =>
    admin.query(
      'SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE application_name = $1 AND pid <> pg_backend_pid()',
      [schema],
    );

  const database = new Pool({ connectionString: proxy.url });
  const inboxPool = new Pool({ connectionString: proxy.url, maxUses: 1 });
  const [outbox, inbox] = [new Outbox({ database, schema }), new Inbox({ database: inboxPool, schema })];
  const [broker, logger] = [watchedBroker(), recordingLogger()];
  async function report(moment: string, n: number): Promise<void> {
    await until(() => inTransaction(database, (tx) => outbox.publish(tx, 'Ping', { n })));
    await until(() => broker.numbers().includes(n));
    await until(() => outbox.health().listening && outbox.health().status === 'up');
    console.log(moment);
  }

  proxy.doomed = 2;
  const plugins = [outbox, inbox];
  const root = EventbusModule.forRoot({ schema: PING_SDL, transport: broker.transport, plugins, logger });
  const app = await NestFactory.createApplicationContext(root, { logger: false });
  await report('as it opens, at boot', 1);

  proxy.doomed = 2;
  const event: any = { subscription: 'name', metadata: { messageId: 'id' } };
  console.log(`as it opens, for the inbox: ${await inbox.once(event, () => {})}`);

  await until(() => database.idleCount > 0);
  proxy.doomed = 6;
  await endSessions();
  await until(() => proxy.doomed === 0);
  await report('while idle or listening, and as the next ones open', 2);

  await inTransaction(database, async (tx) => {
    await outbox.publish(tx, 'Ping', { n: -1 });
    await Promise.all([new Promise((resolve) => tx.once('end', resolve)), endSessions()]);
  }).catch(() => undefined);
  await report("in the app's own transaction", 3);

  await app.close();
  await database.query('SELECT 1');
  await endSessions();
  await until(() => database.totalCount === 0);
  console.log('after the bus has closed');

  const warned = logger.lines.warn.some((line) =>
    /^A connection to PostgreSQL was lost: .*terminating/.test(line),
  );
  console.log(`sent: ${[...new Set(broker.numbers())].join()}; warned: ${warned}`);
  await Promise.all([database.end(), inboxPool.end(), admin.end()]);
  proxy.close();
}

void main();
