// An app that the tests bundle. It boots on a transport that is not local, and prints what the bus logs.
import { Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import {
  EventbusModule,
  GraphQLEvent,
  GraphQLEventHandler,
  GraphQLRequestHandler,
  memory,
} from 'nestjs-graphql-eventbus';

@GraphQLEvent('Ordered')
class Ordered {}

@GraphQLEventHandler('Ordered')
class ChargeHandler {
  handle() {}
}

@GraphQLEventHandler(Ordered)
class Sms {
  handle() {}
}

@GraphQLEventHandler('Ordered', { name: 'm' })
class MailHandler {
  handle() {}
}

@GraphQLEventHandler('Ordered', { queue: 'audit' })
class AuditHandler {
  handle() {}
}

@GraphQLRequestHandler('ping')
class PingHandler {
  handle() {}
}

const base = memory();
const eventbus = EventbusModule.forRoot({
  service: 'shop',
  schema: 'type Order { id: ID } type Query { Ordered: Order! } type Mutation { ping: Int }',
  transport: { ...base, features: { ...base.features, local: false } },
  events: [Ordered],
  logger: {
    log() {},
    warn: (line) => console.log(`warn: ${line}`),
    error: (line) => console.log(`error: ${line}`),
  },
});

@Module({ imports: [eventbus], providers: [ChargeHandler, Sms, MailHandler, AuditHandler, PingHandler] })
class Shop {}

void NestFactory.createApplicationContext(Shop, { logger: false }).then(async (app) => {
  await app.close();
  console.log('closed');
});
