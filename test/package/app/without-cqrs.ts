// An app that has no @nestjs/cqrs. Given a project's id, it runs on the Pub/Sub emulator.
import { Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import {
  AutoAckEnum,
  EventBus,
  EventbusModule,
  GraphQLEvent,
  GraphQLEventHandler,
  type ReceivedEvent,
} from 'nestjs-graphql-eventbus';
import { pubsub } from 'nestjs-graphql-eventbus/pubsub';
import { firstValueFrom, Subject } from 'rxjs';

const handled = new Subject<string>();

@GraphQLEvent('UserMoved')
class UserMoved {
  constructor(readonly id: string) {}
}

@GraphQLEventHandler('UserMoved', { autoAck: AutoAckEnum.AUTO_RETRY, retryOptions: { delay: 10 } })
class Moves {
  handle({ payload, retryCount }: ReceivedEvent<{ id: string }>): void {
    if (retryCount === 0) throw new Error('Not yet.');
    handled.next(`moved ${payload.id} on retry ${retryCount}`);
  }
}

const [projectId] = process.argv.slice(2);

@Module({
  imports: [
    EventbusModule.forRoot({
      service: 'app',
      schema: 'events.graphql',
      documents: 'query Moves { UserMoved { id } }',
      transport: projectId ? pubsub({ config: { projectId } }) : undefined,
    }),
  ],
  providers: [Moves],
})
class AppModule {}

async function main(): Promise<void> {
  const moved = firstValueFrom(handled);
  const app = await NestFactory.createApplicationContext(AppModule, { logger: false, abortOnError: false });
  await app.get(EventBus).publish(new UserMoved('1'));
  console.log(await moved);
  await app.close();
}

void main();
