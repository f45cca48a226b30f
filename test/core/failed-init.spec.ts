import { GraphQLEventbus } from 'nestjs-graphql-eventbus/core';

const schema = 'type Ping { n: Int! } type Query { Ping: Ping! }';

describe('a GraphQLEventbus whose subscribe fails', () => {
  it('stops the plugins that it has started', async () => {
    const steps: string[] = [];
    const bus = new GraphQLEventbus({
      publisher: { schema, publish() {} },
      subscriber: {
        schema,
        queries: '{ Ping { n } }',
        cb() {},
        subscribe: () => Promise.reject(new Error('No broker.')),
      },
      plugins: [{ name: 'poller', start: () => steps.push('start'), stop: () => steps.push('stop') }],
    });
    await expect(bus.init()).rejects.toThrow('No broker.');
    expect(steps).toEqual(['start', 'stop']);
  });
});
