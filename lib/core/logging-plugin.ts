import { quote } from '../util';
import type { EventBusPlugin, GraphQLEventbusMetadata } from './config.interface';

/**
 * Writes one line to the console for each publish and each delivery, in the format of graphql-eventbus's plugin:
 * `[time] CONSUME topic status milliseconds "request id" "event id"`.
 */
export function LoggingPlugin(): EventBusPlugin {
  return {
    publishStartHook({ topic, metadata }) {
      const line = new LogLine('PUBLISH', topic, metadata);
      return { publishErrorHook: line.fail, publishEndHook: line.write };
    },
    consumeStartHook({ topic, metadata }) {
      const line = new LogLine('CONSUME', topic, metadata);
      return {
        consumeDeprecatedErrorHooks: () => (line.status = 'DEPRECATED'),
        consumeGraphQLErrorHooks: () => (line.status = 'GRAPHQL_ERROR'),
        consumeErrorHook: line.fail,
        consumeEndHook: line.write,
      };
    },
  };
}

class LogLine {
  status: 'OK' | 'DEPRECATED' | 'GRAPHQL_ERROR' | 'ERROR' = 'OK';
  private readonly start = performance.now();

  constructor(
    private readonly verb: string,
    private readonly topic: string,
    private readonly metadata: GraphQLEventbusMetadata,
  ) {}

  readonly fail = (error: Error): void => {
    this.status = 'ERROR';
    console.error(error);
  };

  /** Ids and routing keys come from other senders, so they are escaped and cut to stop them forging a line. */
  readonly write = (): void => {
    const { verb, topic, status, metadata } = this;
    const name = /^[\w.-]{1,255}$/.test(topic) ? topic : quote(topic);
    const ids = `${quote(metadata['x-request-id'])} ${quote(metadata.eventId)}`;
    const ms = Math.round(performance.now() - this.start);
    console.log(`[${new Date().toISOString()}] ${verb} ${name} ${status} ${ms} ${ids}`);
  };
}
