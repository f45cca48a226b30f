// Closes while the relay waits for a confirm, and must then end by itself.
import { setImmediate } from 'node:timers/promises';
import { NestFactory } from '@nestjs/core';
import { EventbusModule } from 'nestjs-graphql-eventbus';
import { Inbox, Outbox } from 'nestjs-graphql-eventbus/postgres';
import { Pool } from 'pg';
import { inTransaction } from '../support/postgres';
import { recordingLogger } from '../support/recording-logger';
import { PING_SDL } from '../support/start-bus';
import { until } from '../support/until';
import { never, watchedBroker } from './harness';

async function main() {
  const [connectionString, schema] = process.argv.slice(2);
  const database = new Pool({ connectionString });
  const [outbox, inbox] = [new Outbox({ database, schema }), new Inbox({ database, schema })];
  const broker = watchedBroker();
  broker.before = never;
  const root = EventbusModule.forRoot({
    schema: PING_SDL,
    transport: broker.transport,
    plugins: [outbox, inbox],
    logger: recordingLogger(),
    shutdownTimeout: 100,
  });
  const app = await NestFactory.createApplicationContext(root, { logger: false });
  await inTransaction(database, (tx) => outbox.publish(tx, 'Ping', { n: 1 }));
  await until(() => broker.offered.length > 0 && outbox.health().listening);
  await app.close();
  await database.end();
  await setImmediate();
  console.log(`timers: ${process.getActiveResourcesInfo().filter((kind) => kind === 'Timeout').length}`);
}

void main();
