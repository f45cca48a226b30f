import { Module, type INestApplicationContext } from '@nestjs/common';
import { Test } from '@nestjs/testing';
import {
  EventBus,
  EventbusModule,
  type EventbusModuleOptions,
  type Transport,
} from 'nestjs-graphql-eventbus';
import { EventbusTestKit, type TestKitOptions } from 'nestjs-graphql-eventbus/testing';
import { recordingLogger } from '../support/recording-logger';

export const SDL = `
  type Query {
    Ordered: Order! @event(owner: "shop")
    Billed: Bill!
    Mailed: Bill!
    Moved: Bill! @event(exchange: "fleet", routingKey: "<depot>.<id>.{in,out}", envelope: BARE)
  }
  type Order { id: ID! @json(name: "_id"), at: DateTime!, note: String, lines: [Line!]!, paid: Payment, extra: JSON }
  type Line { sku: String!, quantity: Int! }
  union Payment = Card | Voucher
  type Card { last4: String! }
  type Voucher { code: String! }
  type Bill { id: ID! }`;

const production: Transport = {
  name: 'production',
  features: {},
  connect: () => Promise.reject(new Error('The kit should have replaced this transport.')),
};

/** Waits that are meant to succeed get all the time that a loaded machine needs. */
export const newKit = (options: TestKitOptions = {}) =>
  new EventbusTestKit<any, any>({ timeout: 45_000, ...options });

/** Call once in a spec file. The function that it gives starts an app on a kit, and it is closed after the test. */
export function appStarter() {
  const apps: INestApplicationContext[] = [];
  afterEach(() => Promise.all(apps.splice(0).map((app) => app.close())));

  return async function startApp(
    kit: EventbusTestKit<any, any>,
    providers: any[] = [],
    options: EventbusModuleOptions = {},
    { init = true } = {},
  ) {
    const logger = recordingLogger();
    const useFactory = async () => ({
      service: 'billing',
      schema: SDL,
      transport: production,
      logger,
      ...options,
    });
    @Module({ imports: [EventbusModule.forRootAsync({ useFactory })], providers })
    class AppModule {}

    const app = await kit.install(Test.createTestingModule({ imports: [AppModule] })).compile();
    apps.push(app);
    if (init) await app.init();
    return { app, bus: app.get<EventBus<any>>(EventBus), log: logger.lines };
  };
}
