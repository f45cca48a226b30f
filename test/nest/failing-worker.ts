// A service whose boot fails in a hook of its own. It catches the error, so only open sockets could keep it alive.
import { Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { EventbusModule } from 'nestjs-graphql-eventbus';
import { rabbitmq } from 'nestjs-graphql-eventbus/rabbitmq';

const [url, exchange, service] = process.argv.slice(2) as [string, string, string];
const transport = rabbitmq({ connections: [url], exchange: { name: exchange } });

@Module({ imports: [EventbusModule.forRoot({ service, transport, logger: console })] })
class Worker {
  async onApplicationBootstrap() {
    throw new Error('No database.');
  }
}

NestFactory.createApplicationContext(Worker, { logger: false, abortOnError: false }).catch(() => {
  process.exitCode = 3;
});
