import { rabbitmq } from 'nestjs-graphql-eventbus/rabbitmq';
import { toSettings } from '../../../lib/transports/rabbitmq/settings';
import { roundDelay } from '../../../lib/transports/rabbitmq/topology/names';

const connections = ['amqp://127.0.0.1'];

function problems(options: any): string[] {
  try {
    rabbitmq(options);
    return [];
  } catch (error: any) {
    expect(error.name).toBe('EventbusBootError');
    return error.problems.map((problem: any) => problem.message);
  }
}

describe('the options of rabbitmq()', () => {
  it('reports every unknown option and impossible value together, with suggestions', () => {
    expect(
      problems({ connections, queuType: 'quorum', queueType: 'qorum', exchanges: { a: { durabel: true } } }),
    ).toEqual([
      'rabbitmq(): "queuType" is not an option. Did you mean "queueType"?',
      expect.stringMatching(/"queueType" must be .* Did you mean "quorum"\?$/),
      'rabbitmq(): "exchanges.a.durabel" is not an option. Did you mean "durable"?',
    ]);
  });

  it.each([
    [undefined, 'it needs options'],
    [{}, 'give "connections"'],
    [{ connections: [] }, 'one or more URLs'],
    [{ connections: 'amqp://me:secret@127.0.0.1' }, 'must be a list'],
    [{ connections: [undefined] }, '"connections[0]" must be a URL'],
    [{ connections: ['http://me:secret@127.0.0.1'] }, '"connections[0]" must be a URL'],
    [{ connections: ['amqp://me:secret#1@127.0.0.1'] }, 'percent-encoded'],
    [{ connection: 'amqp://me:secret@127.0.0.1' }, 'URLs go in "connections"'],
    [{ connections, connection: { managedConnection: {} } }, '"connections" has no effect'],
    [{ connections, exchange: 'events' }, 'an object with a name'],
    [{ connections, exchange: { name: 'amq.topic' } }, 'which RabbitMQ reserves'],
    [{ connections, exchange: { name: 'é'.repeat(120) } }, 'has 240 bytes, and RabbitMQ leaves room for 239'],
    [{ connections, exchanges: { eventbus: {} } }, "the bus's own exchange"],
    [{ connections, config: { prefetchCount: 5 } }, '"config.prefetchCount" is not an option'],
    [{ connections, declare: 'false' }, 'must be true or false'],
    [{ connections, preset: 'graphql-event-bus' }, 'Did you mean "graphql-eventbus"?'],
  ])('refuses %j without showing a password', (options, expected) => {
    expect(problems(options)).toEqual([expect.stringContaining(expected)]);
    expect(problems(options).join()).not.toContain('secret');
  });

  it('gives the preset the exchange and the metadata of graphql-eventbus-rabbitmq', () => {
    const options = { connections, preset: 'graphql-eventbus' } as const;
    expect([...toSettings(options).exchanges]).toEqual([
      ['event-hub', { durable: false, autoDelete: false }],
    ]);
    expect(rabbitmq(options).features.legacyMetadata).toBe(true);
    expect([...toSettings({ connections }).exchanges]).toEqual([
      ['eventbus', { durable: true, autoDelete: false }],
    ]);
    expect(rabbitmq({ connections }).features.legacyMetadata).toBe(false);
  });

  it('rounds delays up to two significant digits', () => {
    const delays = [0, 0.2, 99, 100, 101, 991, 1000, 2718, 7389, 86_400_000];
    expect(delays.map(roundDelay)).toEqual([0, 1, 99, 100, 110, 1000, 1000, 2800, 7400, 87_000_000]);
    expect(() => roundDelay(2 ** 32)).toThrow('The most is 4200000000');
  });
});
