import { NestFactory } from '@nestjs/core';
import { type Channel, connect } from 'amqplib';
import { EventBus, EventbusModule } from 'nestjs-graphql-eventbus';
import { rabbitmq } from 'nestjs-graphql-eventbus/rabbitmq';
import { SCHEMA } from '../apps/settings';
import type { DeadLetter } from './audit';

/** The dead letters of the service `name`, as an operator would list them. */
export async function deadLettersOf(urls: string[], name: string, handlers: string[]): Promise<DeadLetter[]> {
  const app = await NestFactory.createApplicationContext(
    EventbusModule.forRoot({
      service: 'inspector',
      schema: SCHEMA,
      transport: rabbitmq({ connections: urls, exchange: { name } }),
      logger: false,
    }),
    { logger: false, abortOnError: false },
  );
  try {
    const deadLetters: DeadLetter[] = [];
    for (const handler of handlers) {
      const found = await app.get(EventBus).deadLetters.list(`${name}.${handler}`);
      for (const { body, messageId, reason } of found)
        deadLetters.push({ handler, n: JSON.parse(body.toString()).payload.n, messageId, reason });
    }
    return deadLetters;
  } finally {
    await app.close();
  }
}

/** How many messages are ready in these queues together. */
export function depthOf(url: string, queues: string[]): Promise<number> {
  return withChannel(url, async (channel) => {
    let depth = 0;
    for (const queue of queues) depth += (await channel.checkQueue(queue)).messageCount;
    return depth;
  });
}

export async function withChannel<T>(url: string, work: (channel: Channel) => Promise<T>): Promise<T> {
  const connection = (await connect(url, { timeout: 60_000, noDelay: true })).on('error', () => {});
  try {
    return await work((await connection.createChannel()).on('error', () => {}));
  } finally {
    await connection.close().catch(() => {});
  }
}

export async function versionOf(url: string): Promise<string> {
  const model = await connect(url, { timeout: 60_000 });
  await model.close();
  return model.connection.serverProperties.version;
}
