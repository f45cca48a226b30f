import { join } from 'node:path';
import { Module, type DynamicModule } from '@nestjs/common';
import { EventbusModule } from 'nestjs-graphql-eventbus';
import type { Wiring } from '../wiring';
import { CountOpensHandler } from './count-opens.handler';
import { WelcomeHandler } from './welcome.handler';

@Module({ providers: [WelcomeHandler, CountOpensHandler] })
export class OnboardingModule {
  static register(wiring: Wiring = {}): DynamicModule {
    const eventbus = EventbusModule.forRoot({
      service: 'onboarding',
      schema: [
        join(__dirname, '../accounts/events/accounts.gql'),
        join(__dirname, '../mailer/events/mailer.gql'),
      ],
      publishes: join(__dirname, 'events/onboarding.gql'),
      documents: join(__dirname, 'events/*.consumer.gql'),
      ...wiring,
    });
    return { module: OnboardingModule, imports: [eventbus] };
  }
}
