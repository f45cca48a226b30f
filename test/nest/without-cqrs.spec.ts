// The package tests run an app where the package is really missing. Here its loading is made to fail.
import { Test } from '@nestjs/testing';
import { EventBus, EventbusModule, GraphQLEvent, type EventbusModuleOptions } from 'nestjs-graphql-eventbus';
import { recordingLogger } from '../support/recording-logger';

jest.mock('@nestjs/cqrs', () => {
  throw Object.assign(new Error("Cannot find module '@nestjs/cqrs'"), { code: 'MODULE_NOT_FOUND' });
});

@GraphQLEvent('Moved')
class Moved {
  readonly id = '1';
}

class Noticed {}

async function boot(options: EventbusModuleOptions = {}) {
  const schema = 'type Query { Moved: Moved! } type Moved { id: ID! }';
  const imports = [EventbusModule.forRoot({ schema, logger: recordingLogger(), ...options })];
  return (await Test.createTestingModule({ imports }).compile()).init();
}

describe('an app without @nestjs/cqrs', () => {
  it('publishes instances of event classes, and refuses a list with one that would reach nobody', async () => {
    const app = await boot();
    const bus = app.get(EventBus);
    expect(await bus.publishAll([new Moved(), new Moved()])).toHaveLength(2);
    await expect(bus.publishAll([new Moved(), new Noticed()])).rejects.toThrow(
      'An instance of Noticed would reach nobody. To send it to the broker, put @GraphQLEvent on its class. ' +
        'To handle it in this process: npm install @nestjs/cqrs@11',
    );
    await app.close();
  });

  it('does not boot with the option "events", and names the major that fits its Nest', async () => {
    await expect(boot({ events: [Moved] })).rejects.toThrow(
      'Option "events" passes events to @nestjs/cqrs, which is not installed. Install it: npm install @nestjs/cqrs@11',
    );
  });
});
