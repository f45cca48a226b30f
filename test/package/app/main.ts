// An app as a user writes it. It is compiled once as CommonJS and once as ES modules, against the installed package.
import { Injectable, Module, type OnModuleInit } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { AggregateRoot, CqrsModule, EventPublisher, EventsHandler } from '@nestjs/cqrs';
import {
  AutoAckEnum,
  EventBus,
  EventbusModule,
  GraphQLEvent,
  GraphQLEventHandler,
  GraphQLRequestHandler,
  PayloadValidationError,
  type ReceivedEvent,
  type ReceivedRequest,
} from 'nestjs-graphql-eventbus';
import * as core from 'nestjs-graphql-eventbus/core';
import { Outbox } from 'nestjs-graphql-eventbus/postgres';
import { rabbitmq } from 'nestjs-graphql-eventbus/rabbitmq';
import { transportConformance } from 'nestjs-graphql-eventbus/testing';
import { firstValueFrom, Subject, take, toArray } from 'rxjs';

type Events = { UserCreated: { id: string; at: Date; email?: string } };

const steps: string[] = [];
const handled = new Subject<string>();

@GraphQLEvent('UserMoved')
class UserMoved {
  constructor(readonly id: string | null) {}
}

@GraphQLEventHandler('UserCreated', { autoAck: AutoAckEnum.AUTO_RETRY, retryOptions: { delay: 10 } })
class Welcome {
  handle({ payload, retryCount }: ReceivedEvent<{ at: Date }>): void {
    steps.push(`run ${retryCount}`);
    if (retryCount === 0) throw new Error('Not yet.');
    handled.next(`created ${Object.keys(payload)} ${payload.at.getTime()}`);
  }
}

@EventsHandler(UserMoved)
class Moves {
  handle(event: UserMoved): void {
    handled.next(`moved ${event.id} ${event instanceof UserMoved}`);
  }
}

@GraphQLRequestHandler('later')
class Later {
  handle({ args }: ReceivedRequest<{ than: Date; days: number }>): Date {
    return new Date(args.than.getTime() + args.days * 86_400_000);
  }
}

@Injectable()
class Users implements OnModuleInit {
  constructor(
    readonly bus: EventBus<Events>,
    readonly publisher: EventPublisher,
  ) {}

  async onModuleInit(): Promise<void> {
    // This header does not fit the frames of an old amqplib.
    const headers = { note: 'x'.repeat(6000) };
    await this.bus.publish(
      'UserCreated',
      { id: '1', at: new Date(5000), email: 'reader@example.com' },
      { headers },
    );
  }

  async onApplicationBootstrap(): Promise<void> {
    await new Promise((resolve) => setImmediate(resolve));
    steps.push('booted');
  }

  onModuleDestroy(): void {
    steps.push(`destroyed while ${this.bus.health().subscriptions[0]?.status}`);
  }
}

const [url, name = 'app'] = process.argv.slice(2);

@Module({
  imports: [
    CqrsModule.forRoot(),
    EventbusModule.forRoot({
      service: name,
      schema: 'events.graphql',
      documents: 'query Welcome { UserCreated { at } }',
      events: [UserMoved],
      transport: url ? rabbitmq({ connections: [url], exchange: { name } }) : undefined,
    }),
  ],
  providers: [Users, Welcome, Moves, Later],
})
class AppModule {}

class User extends AggregateRoot {}

async function main(): Promise<void> {
  const both = firstValueFrom(handled.pipe(take(2), toArray()));
  const app = await NestFactory.createApplicationContext(AppModule, { logger: false, abortOnError: false });
  const { bus, publisher } = app.get(Users);
  const commit = async (id: string | null): Promise<void> => {
    const user = publisher.mergeObjectContext(new User());
    user.apply(new UserMoved(id));
    await user.commit();
  };
  const isRefused = (error: unknown): boolean =>
    error instanceof PayloadValidationError && error instanceof core.PayloadValidationError;

  const refused = [
    // @ts-expect-error The types must know that "at" is missing.
    await bus.publish('UserCreated', { id: '2' }).catch(isRefused),
    await commit(null).catch(isRefused),
  ];
  await commit('3');
  const later = await bus
    .client<{ later(args: { than: Date }): Promise<Date> }>(name)
    .later({ than: new Date(0) });
  const events = (await both).sort();
  await app.close();
  console.log(
    JSON.stringify({ steps, events, refused, later, loaded: [Outbox.name, transportConformance.name] }),
  );
}

void main();
