import { join } from 'node:path';
import { Module, type DynamicModule } from '@nestjs/common';
import { EventbusModule } from 'nestjs-graphql-eventbus';
import type { Wiring } from '../wiring';
import { MailServer } from './mail-server';
import { SendEmailHandler } from './send-email.handler';

@Module({ providers: [MailServer, SendEmailHandler] })
export class MailerModule {
  static register(wiring: Wiring = {}): DynamicModule {
    const eventbus = EventbusModule.forRoot({
      service: 'mailer',
      schema: join(__dirname, '../onboarding/events/onboarding.gql'),
      publishes: join(__dirname, 'events/mailer.gql'),
      documents: join(__dirname, 'events/*.consumer.gql'),
      ...wiring,
    });
    return { module: MailerModule, imports: [eventbus] };
  }
}
