import { memory } from 'nestjs-graphql-eventbus';
import { busStarter, handlerOf } from '../support/start-bus';
import { until } from '../support/until';

const startBus = busStarter();
const fail = () => {
  throw new Error('The log is full.');
};

describe.each([
  ['throws', fail],
  ['rejects', async () => fail()],
])('a logger that %s', (_, write) => {
  it('holds up no publish, delivery, retry or dead letter', async () => {
    const transport = memory();
    const logger = { log: write, warn: write, error: write };
    const retryOptions = { delay: 0, maxRetryAttempts: 1 };
    const Handler = handlerOf(
      'Handler',
      'Ping',
      { autoAck: 'AUTO_RETRY', retryOptions, concurrency: 1 },
      fail,
    );
    const { bus } = await startBus({ transport, logger }, [Handler]);
    const schema = 'type Ping { n: Int! } type Query { Ping: Ping!, Pong: Ping! }';
    const other = await startBus({ transport, logger, schema, service: 'other' });

    await other.bus.publish('Pong', { n: 0 });
    await other.bus.publishAll([1, 2].map((n) => ({ topic: 'Ping', payload: { n } })));
    await until(async () => (await bus.deadLetters.list('Handler')).length === 2);
    await until(() => bus.health().subscriptions[0]!.active === 0);
    expect(Handler.seen).toHaveLength(4);
  });
});
