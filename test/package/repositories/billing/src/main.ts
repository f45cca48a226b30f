// Reads orders by an inline document. It boots and ends; with an argument, it first waits for an order and prints it.
import { join } from 'node:path';
import { Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { EventbusModule, GraphQLEventHandler, type ReceivedEvent } from 'nestjs-graphql-eventbus';
import { rabbitmq } from 'nestjs-graphql-eventbus/rabbitmq';
import { firstValueFrom, ReplaySubject } from 'rxjs';

const { RABBITMQ_URL, EXCHANGE, VERSION } = process.env;
const received = new ReplaySubject<object>();

@GraphQLEventHandler('OrderPlaced', {
  document: '{ OrderPlaced { id total } }',
  queue: `${EXCHANGE}.billing`,
})
class SendInvoice {
  handle({ payload }: ReceivedEvent): void {
    received.next(payload);
  }
}

@Module({
  imports: [
    EventbusModule.forRoot({
      service: 'billing',
      schema: join(__dirname, 'events'),
      transport: rabbitmq({ connections: [RABBITMQ_URL!], exchange: { name: EXCHANGE! } }),
      registry: { version: VERSION, onBreakingChange: 'fail' },
    }),
  ],
  providers: [SendInvoice],
})
class AppModule {}

async function main(waits: boolean): Promise<void> {
  const app = await NestFactory.createApplicationContext(AppModule, { logger: false, abortOnError: false });
  if (waits) console.log(JSON.stringify(await firstValueFrom(received)));
  await app.close();
}

void main(process.argv.length > 2);
