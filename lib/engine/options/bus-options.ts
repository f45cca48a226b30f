import type { GraphQLScalarType } from 'graphql';
import type { Sources } from '../../contract';
import {
  anything,
  boolean,
  callable,
  hasMethods,
  integer,
  isRecord,
  listOf,
  oneOf,
  recordOf,
  rule,
  shape,
  text,
} from '../../util';
import type { EventbusPlugin } from '../plugins/plugin.interface';
import type { EventbusLogger, Transport } from '../transport';
import {
  defaultsRules,
  overrideRules,
  type HandlerDefaults,
  type HandlerOptions,
  type RulesFor,
} from './handler-options';

export interface Limits {
  /** @defaultValue 8 MiB, or the broker's own if lower */
  maxMessageBytes?: number;
  /** How deeply a payload may nest objects and lists. @defaultValue 64 */
  maxDepth?: number;
  /**
   * Bounds the memory that one received message takes, at about 8 bytes a value. Each field and list item is one value,
   * and each object and list is eight more. @defaultValue 8,000,000, or `maxMessageBytes` if that is set higher
   */
  maxValues?: number;
}

export interface BusOptions extends HandlerDefaults {
  /** This service's name. Instances with one name share the work. Required on a broker. */
  service?: string;
  /** Every event that this service may consume or publish. */
  schema?: Sources;
  /** The SDL that this service owns, merged into `schema`. When given, other events cannot be published. */
  publishes?: Sources;
  /** This service's consumer queries. Without any, handlers get every field. */
  documents?: Sources;
  /** Custom scalars by name. Those of `graphql-scalars` need no entry. */
  scalars?: Readonly<Record<string, GraphQLScalarType>>;
  /** @defaultValue a new `memory()` */
  transport?: Transport;
  /** Overrides by handler name. */
  handlers?: Readonly<Record<string, Omit<HandlerOptions, 'name'>>>;
  /** False for an instance that only publishes. @defaultValue true */
  consume?: boolean;
  /** What to do on publish with fields that the schema lacks. @defaultValue 'reject' */
  unknownFields?: 'reject' | 'strip';
  /** Publishing an undeclared event does nothing instead of throwing. @defaultValue false */
  allowInvalidTopic?: boolean;
  /** Milliseconds to wait for the broker's confirm. @defaultValue 30000 */
  publishTimeout?: number;
  /** How many publishes may wait for their confirm. @defaultValue 10000 */
  maxPendingPublishes?: number;
  /** Milliseconds that shutdown waits for running handlers. @defaultValue 30000 */
  shutdownTimeout?: number;
  /**
   * Milliseconds for which an event that this instance does not take waits for an instance that does, as in a rolling
   * deploy. Then it is dead-lettered. @defaultValue 3600000
   */
  unexpectedTimeout?: number;
  /**
   * The only metadata keys that propagate from a handled event to what its handler publishes, besides `x-request-id`.
   * @defaultValue all but credentials, type and format headers, and oversized values
   */
  propagate?: readonly string[];
  /**
   * Gives the transaction that the calling code is in, or undefined outside one. A publish without the option
   * `transaction` joins it. It needs an outbox or `postgres()`.
   */
  transaction?: () => object | null | undefined;
  limits?: Limits;
  plugins?: readonly EventbusPlugin[];
  /** False logs nothing. @defaultValue Nest's */
  logger?: EventbusLogger | false;
}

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
  transaction: callable,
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
