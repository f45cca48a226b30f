// Boots, publishes the order that its argument holds, and ends.
import { join } from 'node:path';
import { Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { EventBus, EventbusModule } from 'nestjs-graphql-eventbus';
import { rabbitmq } from 'nestjs-graphql-eventbus/rabbitmq';

const { RABBITMQ_URL, EXCHANGE, VERSION } = process.env;

@Module({
  imports: [
    EventbusModule.forRoot({
      service: 'orders',
      publishes: join(__dirname, 'events/orders.gql'),
      transport: rabbitmq({ connections: [RABBITMQ_URL!], exchange: { name: EXCHANGE! } }),
      registry: { version: VERSION, onBreakingChange: 'fail' },
    }),
  ],
})
class AppModule {}

async function main(order: string | undefined): Promise<void> {
  const app = await NestFactory.createApplicationContext(AppModule, { logger: false, abortOnError: false });
  if (order) await app.get(EventBus).publish('OrderPlaced', JSON.parse(order));
  await app.close();
}

void main(process.argv[2]);
