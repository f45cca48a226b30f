import { join } from 'node:path';
import { Module, type DynamicModule } from '@nestjs/common';
import { EventbusModule } from 'nestjs-graphql-eventbus';
import type { Wiring } from '../wiring';
import { Accounts } from './accounts.service';
import { ConfirmAddressHandler } from './confirm-address.handler';

@Module({ providers: [Accounts, ConfirmAddressHandler] })
export class AccountsModule {
  static register(wiring: Wiring = {}): DynamicModule {
    const eventbus = EventbusModule.forRoot({
      service: 'accounts',
      schema: join(__dirname, '../mailer/events/mailer.gql'),
      publishes: join(__dirname, 'events/accounts.gql'),
      documents: join(__dirname, 'events/*.consumer.gql'),
      ...wiring,
    });
    return { module: AccountsModule, imports: [eventbus] };
  }
}
