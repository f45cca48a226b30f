import type { AmqpConnection, RabbitMQConfig } from './golevelup.interface';

export interface RabbitmqOptions {
  /** `amqp://` or `amqps://` URLs of one broker or cluster, tried in turn. */
  connections?: readonly string[];
  /** The app's own `AmqpConnection` of @golevelup/nestjs-rabbitmq, in place of `connections`. The bus never closes it. */
  connection?: AmqpConnection;
  /**
   * Heartbeat, reconnect pause, TLS and connect timeout, as `AmqpConnection` takes them. A connection survives a blocked
   * event loop for almost twice `heartbeatIntervalInSeconds`, which is 15 by default.
   */
  config?: Pick<RabbitMQConfig, 'connectionManagerOptions' | 'connectionInitOptions'>;
  /**
   * The broker lists the connections as `<connectionName>:producer` and `<connectionName>:consumer`.
   * @defaultValue the service's name
   */
  connectionName?: string;
  /** @defaultValue `{ name: 'eventbus', durable: true, autoDelete: false }` */
  exchange?: { name: string; durable?: boolean; autoDelete?: boolean; shared?: boolean };
  /**
   * How to treat the exchanges that `@event(exchange:)` names. With `declare: false` one is never created. `shared: false`
   * tells the preset `pubsub-event-bus` that no service of that library uses it, so its events may have envelopes.
   */
  exchanges?: Record<
    string,
    { durable?: boolean; autoDelete?: boolean; declare?: boolean; shared?: boolean }
  >;
  /** @defaultValue `'quorum'` */
  queueType?: 'quorum' | 'classic';
  /**
   * False for an account that may not configure: the topology is checked, not created.
   * @defaultValue `true`
   */
  declare?: boolean;
  /**
   * False to boot while the broker is away, and connect in the background.
   * @defaultValue `true`
   */
  waitForConnection?: boolean;
  /**
   * Works beside the services of another library.
   * - `graphql-eventbus` uses the exchange and the metadata names of graphql-eventbus-rabbitmq.
   * - `pubsub-event-bus` writes and reads the messages and retries of @goparrot/pubsub-event-bus. A handler that names
   *   its `queue` takes that queue over.
   */
  preset?: 'graphql-eventbus' | 'pubsub-event-bus';
}
