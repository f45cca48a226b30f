import { BrokerEventBus, type BrokerEvent, type BrokerEventBusConfig } from 'nestjs-graphql-eventbus/core';
import { recordingLogger } from '../../support/recording-logger';

export const schema = 'type Ping { n: Int!, text: String } type Query { Ping: Ping!, Pong: Ping! }';

type Config = Omit<BrokerEventBusConfig, 'subscriber'> & {
  subscriber?: Partial<BrokerEventBusConfig['subscriber']>;
};

/** Call once in a suite. Gives a function that starts a bus which publishes and takes `Ping`, until the test ends. */
export function brokerBusStarter() {
  const buses: BrokerEventBus[] = [];
  afterEach(() => Promise.all(buses.splice(0).map((bus) => bus.close())));
  return async (config: Config) => {
    const seen: BrokerEvent[] = [];
    const logger = recordingLogger();
    const cb = (event: BrokerEvent) => (seen.push(event), config.subscriber?.cb?.(event));
    const bus = new BrokerEventBus({
      publisher: { schema },
      logger,
      ...config,
      subscriber: { schema, queries: '{ Ping { n } }', ...config.subscriber, cb },
    });
    buses.push(bus);
    await bus.init();
    const ping = (n: number) => bus.publish({ topic: 'Ping', payload: { n } });
    return { bus, seen, ping, log: logger.lines };
  };
}
