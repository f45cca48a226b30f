import {
  assertNoProblems,
  boolean,
  callable,
  integer,
  isRecord,
  oneOf,
  recordOf,
  rule,
  type Rule,
  shape,
  text,
} from '../kit';
import type { RabbitmqOptions } from './options.interface';
import { defaultExchange } from './settings';
import { EXCHANGE_SUFFIX_BYTES, nameProblem } from './topology/names';

/** Never quotes the value, which may hold a password. */
const urls: Rule = (value, path) => {
  if (!Array.isArray(value) || value.length === 0) {
    return [`"${path}" must be a list of one or more URLs, such as ['amqp://localhost'].`];
  }
  return value.flatMap((url: unknown, index) =>
    typeof url === 'string' && /^amqps?:\/\/[^/]/.test(url) && URL.canParse(url)
      ? []
      : `"${path}[${index}]" must be a URL such as amqp://user:password@host:5672/vhost, with special characters in the password percent-encoded.`,
  );
};

const exchange: Rule = (value, path) => {
  if (!isRecord(value) || typeof value.name !== 'string') {
    return [`"${path}" must be an object with a name, such as { name: 'eventbus' }.`];
  }
  const problem = nameProblem('exchange', value.name, EXCHANGE_SUFFIX_BYTES);
  return problem
    ? [problem]
    : shape({ name: text, durable: boolean, autoDelete: boolean, shared: boolean })(value, path);
};

const check = shape({
  connections: urls,
  connection: rule(
    'an AmqpConnection of @golevelup/nestjs-rabbitmq (URLs go in "connections")',
    (value) => isRecord(value) && 'managedConnection' in value,
  ),
  config: shape({
    connectionManagerOptions: shape({
      heartbeatIntervalInSeconds: integer(0, 65_535),
      reconnectTimeInSeconds: rule(
        'a number above 0',
        (value) => Number.isFinite(value) && (value as number) > 0,
      ),
      findServers: callable,
      connectionOptions: rule('an object', isRecord),
    }),
    connectionInitOptions: shape({ timeout: integer(1), wait: boolean, reject: boolean }),
  }),
  connectionName: text,
  exchange,
  exchanges: recordOf(shape({ durable: boolean, autoDelete: boolean, declare: boolean, shared: boolean })),
  queueType: oneOf(['quorum', 'classic']),
  declare: boolean,
  waitForConnection: boolean,
  preset: oneOf(['graphql-eventbus', 'pubsub-event-bus']),
});

/** Throws one boot error that lists everything wrong with the options. */
export function checkOptions(options: RabbitmqOptions): void {
  const problems = isRecord(options as unknown)
    ? [...check(options, ''), ...conflicts(options)]
    : ["it needs options, such as { connections: ['amqp://localhost'] }."];
  assertNoProblems('rabbitmq()', problems);
}

function conflicts(options: RabbitmqOptions): string[] {
  const problems: string[] = [];
  if (options.connection !== undefined) {
    for (const name of ['connections', 'config', 'connectionName'] as const) {
      if (options[name] === undefined) continue;
      problems.push(`"${name}" has no effect on the app's own "connection". Leave one of them out.`);
    }
  } else if (options.connections === undefined) {
    problems.push(`give "connections", such as ['amqp://localhost'], or the app's own "connection".`);
  }
  const own = options.exchange?.name ?? defaultExchange(options.preset);
  if (isRecord(options.exchanges) && Object.hasOwn(options.exchanges, own)) {
    problems.push(`"exchanges.${own}" is the bus's own exchange. Set it with "exchange".`);
  }
  return problems;
}
