import { join } from 'node:path';
import { Module } from '@nestjs/common';
import { AutoAckEnum, EventbusModule, memory } from 'nestjs-graphql-eventbus';
import { Inbox, Outbox } from 'nestjs-graphql-eventbus/postgres';
import { rabbitmq } from 'nestjs-graphql-eventbus/rabbitmq';
import { ActivityModule } from './activity/activity.module';
import { BoardsModule } from './boards/boards.module';
import { config } from './config';
import { DatabaseModule } from './database/database.module';
import { LiveModule } from './live/live.module';
import { accessPolicies } from './rooms/access-policies';
import { RoomsModule } from './rooms/rooms.module';

@Module({
  imports: [
    DatabaseModule,
    EventbusModule.forRootAsync({
      inject: [Inbox, Outbox],
      useFactory: (inbox: Inbox, outbox: Outbox) => ({
        service: config.name,
        schema: join(__dirname, 'events/*.gql'),
        transport: config.rabbitmqUrl
          ? rabbitmq({ connections: config.rabbitmqUrl.split(','), exchange: { name: config.name } })
          : memory(),
        autoAck: AutoAckEnum.AUTO_RETRY,
        plugins: [inbox, outbox],
        accessPolicies,
      }),
    }),
    RoomsModule,
    BoardsModule,
    ActivityModule,
    LiveModule,
  ],
})
export class AppModule {}
