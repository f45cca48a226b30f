// A service whose boot fails in a hook of its own. It catches the error, so only open sockets could keep it alive.
import { Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { EventbusModule, GraphQLEventHandler } from 'nestjs-graphql-eventbus';
import { rabbitmq } from 'nestjs-graphql-eventbus/rabbitmq';

const [url, exchange, service] = process.argv.slice(2) as [string, string, string];
const transport = rabbitmq({ connections: [url], exchange: { name: exchange } });

const schema = 'type Order { n: Int! } type Query { Placed: Order! @event(routingKey: "order.<n>") }';

@GraphQLEventHandler('Placed', { queue: service })
class Orders {
  handle() {}
}

@Module({
  imports: [EventbusModule.forRoot({ service, publishes: schema, transport, logger: console })],
  providers: [Orders],
})
class Worker {
  async onApplicationBootstrap() {
    throw new Error('No database.');
  }
}

NestFactory.createApplicationContext(Worker, { logger: false, abortOnError: false }).catch(() => {
  process.exitCode = 3;
});
