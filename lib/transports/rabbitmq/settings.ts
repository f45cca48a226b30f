import type { AppConnection, ConnectionManagerOptions } from './app-connection.interface';
import type { RabbitmqOptions } from './options.interface';

export type QueueType = NonNullable<RabbitmqOptions['queueType']>;

export const DEFAULT_EXCHANGE = 'eventbus';

export function defaultExchange(preset: RabbitmqOptions['preset']): string {
  return preset === 'graphql-eventbus' ? 'event-hub' : DEFAULT_EXCHANGE;
}

/** Where and how to connect. */
export interface Endpoint {
  readonly uri: AppConnection['configuration']['uri'];
  readonly managerOptions: ConnectionManagerOptions;
  /** Milliseconds for one attempt. */
  readonly timeout: number;
}

/** The options with their defaults filled in. */
export interface Settings {
  readonly endpoint: Endpoint;
  readonly connection: AppConnection | undefined;
  readonly connectionName: string | undefined;
  readonly exchange: string;
  /** The settings of each exchange, including the bus's own. */
  readonly exchanges: ReadonlyMap<string, NonNullable<RabbitmqOptions['exchanges']>[string]>;
  readonly queueType: QueueType;
  readonly declare: boolean;
  readonly waitForConnection: boolean;
  /** The preset of that name is on. */
  readonly pubsubEventBus: boolean;
}

export function toSettings(options: RabbitmqOptions): Settings {
  const { connection, connections = [], config, preset } = options;
  const {
    name,
    durable = !(preset === 'graphql-eventbus' && name === 'event-hub'),
    autoDelete = false,
    shared,
  } = options.exchange ?? { name: defaultExchange(preset) };
  const init = config?.connectionInitOptions;
  return {
    endpoint: {
      uri: connection?.configuration.uri ?? [...connections],
      managerOptions: (connection?.configuration ?? config)?.connectionManagerOptions ?? {},
      timeout: init?.timeout ?? 10_000,
    },
    connection,
    connectionName: options.connectionName,
    exchange: name,
    exchanges: new Map([...Object.entries(options.exchanges ?? {}), [name, { durable, autoDelete, shared }]]),
    queueType: options.queueType ?? 'quorum',
    declare: options.declare ?? true,
    waitForConnection: options.waitForConnection ?? (init?.wait !== false && init?.reject !== false),
    pubsubEventBus: preset === 'pubsub-event-bus',
  };
}
