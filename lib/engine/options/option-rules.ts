import { AutoAckEnum } from '../consuming/auto-ack.enum';
import { RetryStrategyEnum } from '../transport';
import type { BusOptions, HandlerDefaults, HandlerOptions } from './options.interface';
import {
  anything,
  boolean,
  integer,
  isRecord,
  listOf,
  oneOf,
  recordOf,
  rule,
  shape,
  text,
  type Rule,
} from '../../util';

type RulesFor<T> = Readonly<Record<keyof T, Rule>>;

const hasMethods = (value: unknown, ...names: string[]): boolean =>
  (isRecord(value) || typeof value === 'function') &&
  names.every((name) => typeof (value as Record<string, unknown>)[name] === 'function');

const defaultsRules: RulesFor<HandlerDefaults> = {
  autoAck: oneOf(Object.values(AutoAckEnum)),
  retryOptions: shape({
    maxRetryAttempts: integer(0),
    delay: (value, path) => (typeof value === 'function' ? [] : integer(0)(value, path)),
    strategy: oneOf(Object.values(RetryStrategyEnum)),
  }),
  concurrency: integer(1, 65_535),
  timeout: integer(1),
  deadLetter: boolean,
};

const overrideRules: RulesFor<Omit<HandlerOptions, 'name'>> = {
  ...defaultsRules,
  queue: text,
  operation: (value, path) => (Array.isArray(value) ? listOf(text) : text)(value, path),
  document: anything,
  bindingQueueOptions: shape({
    exclusive: boolean,
    durable: boolean,
    autoDelete: boolean,
    arguments: recordOf(anything),
    messageTtl: integer(0, 2 ** 32 - 1),
    expires: integer(1, 2 ** 32 - 1),
    deadLetterExchange: rule('a string', (value) => typeof value === 'string'),
    deadLetterRoutingKey: text,
    maxLength: integer(0),
    maxPriority: integer(1, 255),
  }),
  expires: integer(1, Number.MAX_SAFE_INTEGER),
  broadcast: boolean,
};

export const handlerRules: RulesFor<HandlerOptions> = { ...overrideRules, name: text };

export const busRules: RulesFor<BusOptions> = {
  ...defaultsRules,
  service: text,
  // The contract checks these four itself.
  schema: anything,
  publishes: anything,
  documents: anything,
  scalars: recordOf(anything),
  transport: rule(
    'a transport, such as memory() or rabbitmq({ connections })',
    (value) => hasMethods(value, 'connect') && isRecord((value as { features?: unknown }).features),
  ),
  handlers: recordOf(shape(overrideRules)),
  consume: boolean,
  unknownFields: oneOf(['reject', 'strip']),
  allowInvalidTopic: boolean,
  publishTimeout: integer(1),
  maxPendingPublishes: integer(1),
  shutdownTimeout: integer(0),
  unexpectedTimeout: integer(0),
  propagate: listOf(text),
  limits: shape({
    maxMessageBytes: integer(1, 2 ** 28),
    maxDepth: integer(1, 1000),
    maxValues: integer(1, Number.MAX_SAFE_INTEGER),
  }),
  plugins: listOf(
    rule('a plugin: an object with a name', (value) => isRecord(value) && typeof value.name === 'string'),
  ),
  logger: rule(
    'false or an object with log, warn and error',
    (value) => value === false || hasMethods(value, 'log', 'warn', 'error'),
  ),
};
