import { BrokerEventBus, GraphQLEventbus, memory, MemoryEventBus } from 'nestjs-graphql-eventbus/core';
import { schema } from './support/broker-buses';

const reader = { queries: '{ Ping { n } }', cb() {} };
const brokerBus = () =>
  new BrokerEventBus({ transport: memory(), publisher: { schema }, subscriber: { schema, ...reader } });

describe('a second init', () => {
  it.each([
    ['BrokerEventBus', brokerBus],
    ['MemoryEventBus', () => new MemoryEventBus({ schema, subscriber: reader })],
    ['GraphQLEventbus', () => new GraphQLEventbus({ subscriber: { schema, ...reader, subscribe() {} } })],
    [
      'GraphQLEventbus that only publishes',
      () => new GraphQLEventbus({ publisher: { schema, publish() {} } }),
    ],
  ])('resolves on a running %s, and rejects on a closed one', async (_, make) => {
    const bus = make();
    await bus.init();
    await bus.init();
    await bus.close();
    await expect(bus.init()).rejects.toThrow('The event bus is closed');
  });

  it('rejects after closeConsumer, since no event would arrive', async () => {
    const bus = brokerBus();
    await bus.init();
    await bus.closeConsumer();
    await expect(bus.init()).rejects.toThrow('cannot start again. Make a new one.');
    await bus.close();
    await expect(bus.publish({ topic: 'Ping', payload: { n: 1 } })).rejects.toThrow('Publish before close()');
  });
});
