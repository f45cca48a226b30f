import type { AmqpConnection, RabbitMQConfig } from '@golevelup/nestjs-rabbitmq';
import type { RabbitmqOptions } from './options.interface';

export type QueueType = NonNullable<RabbitmqOptions['queueType']>;

/** Where and how to connect. */
export interface Endpoint {
  readonly uri: RabbitMQConfig['uri'];
  readonly managerOptions: NonNullable<RabbitMQConfig['connectionManagerOptions']>;
  /** Milliseconds for one attempt. */
  readonly timeout: number;
}

/** The options with their defaults filled in. */
export interface Settings {
  readonly endpoint: Endpoint;
  readonly connection: AmqpConnection | undefined;
  readonly connectionName: string | undefined;
  readonly exchange: string;
  /** The settings of each exchange, including the bus's own. */
  readonly exchanges: ReadonlyMap<string, NonNullable<RabbitmqOptions['exchanges']>[string]>;
  readonly queueType: QueueType;
  readonly declare: boolean;
  readonly waitForConnection: boolean;
}

export function toSettings(options: RabbitmqOptions): Settings {
  const { connection, connections = [], config, preset } = options;
  const {
    name,
    durable = !(preset && name === 'event-hub'),
    autoDelete = false,
  } = options.exchange ?? { name: preset ? 'event-hub' : 'eventbus' };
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
    exchanges: new Map([...Object.entries(options.exchanges ?? {}), [name, { durable, autoDelete }]]),
    queueType: options.queueType ?? 'quorum',
    declare: options.declare ?? true,
    waitForConnection: options.waitForConnection ?? (init?.wait !== false && init?.reject !== false),
  };
}
