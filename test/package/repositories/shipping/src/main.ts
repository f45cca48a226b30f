// Reads orders by an event class. It boots and ends; with an argument, it first waits for an order and prints it.
import { join } from 'node:path';
import { Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { EventsHandler } from '@nestjs/cqrs';
import { EventbusModule, GraphQLEvent } from 'nestjs-graphql-eventbus';
import { rabbitmq } from 'nestjs-graphql-eventbus/rabbitmq';
import { firstValueFrom, ReplaySubject } from 'rxjs';

const { RABBITMQ_URL, EXCHANGE, VERSION } = process.env;
const received = new ReplaySubject<OrderPlaced>();

@GraphQLEvent('OrderPlaced')
class OrderPlaced {
  constructor(readonly address: string) {}
}

@EventsHandler(OrderPlaced)
class PrintLabel {
  handle(order: OrderPlaced): void {
    received.next(order);
  }
}

@Module({
  imports: [
    EventbusModule.forRoot({
      service: 'shipping',
      schema: join(__dirname, 'events'),
      documents: join(__dirname, 'label.consumer.graphql'),
      events: [OrderPlaced],
      handlers: { 'cqrs.OrderPlaced': { queue: `${EXCHANGE}.shipping` } },
      transport: rabbitmq({ connections: [RABBITMQ_URL!], exchange: { name: EXCHANGE! } }),
      registry: { version: VERSION, onBreakingChange: 'fail' },
    }),
  ],
  providers: [PrintLabel],
})
class AppModule {}

async function main(waits: boolean): Promise<void> {
  const app = await NestFactory.createApplicationContext(AppModule, { logger: false, abortOnError: false });
  if (waits) console.log(JSON.stringify(await firstValueFrom(received)));
  await app.close();
}

void main(process.argv.length > 2);
