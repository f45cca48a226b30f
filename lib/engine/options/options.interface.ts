import type { GraphQLScalarType } from 'graphql';
import type { Sources } from '../../contract';
import type { AutoAckEnum } from '../consuming/auto-ack.enum';
import type { BindingQueueOptions, EventbusLogger, RetryStrategyEnum, Transport } from '../transport';
import type { EventbusPlugin } from '../plugins/plugin.interface';

export interface RetryOptions {
  /** Runs after the first. @defaultValue 3 */
  maxRetryAttempts?: number;
  /** Milliseconds, or a function of the retry count, from 1. @defaultValue `1000 * e ** (retryCount - 1)` */
  delay?: number | ((retryCount: number) => number);
  /** @defaultValue `DEAD_LETTER_TTL` */
  strategy?: RetryStrategyEnum | `${RetryStrategyEnum}`;
}

/** Set for all handlers on the module, or for one on the handler. Merged field by field. */
export interface HandlerDefaults {
  /** @defaultValue `ALWAYS_ACK` */
  autoAck?: AutoAckEnum | `${AutoAckEnum}`;
  retryOptions?: RetryOptions;
  /** How many events one instance holds unsettled at once. @defaultValue 16 */
  concurrency?: number;
  /** Milliseconds after which `signal` aborts and the run counts as failed. @defaultValue none */
  timeout?: number;
  /** False logs and discards what would be dead-lettered. @defaultValue true */
  deadLetter?: boolean;
}

export interface HandlerOptions extends HandlerDefaults {
  /** The subscription is `<service>.<name>`. @defaultValue the class's name */
  name?: string;
  /** Replaces the subscription's whole name. */
  queue?: string;
  /** Which query to use where several select the event. A handler of several events may give a list. */
  operation?: string | readonly string[];
  /** The handler's own queries, instead of the module's `documents`. */
  document?: Sources;
  bindingQueueOptions?: BindingQueueOptions;
  /** Milliseconds after which the broker removes the subscription, with its messages, when no instance uses it. */
  expires?: number;
  /** Each instance gets each event, on a subscription that goes with the instance. @defaultValue false */
  broadcast?: boolean;
}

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
  /** The SDL that it owns, merged into `schema`. When given, other events cannot be published. */
  publishes?: Sources;
  /** Its consumer queries. Without any, handlers get every field. */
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
   * The only metadata keys that flow from a handled event to what its handler publishes, beside `x-request-id`.
   * @defaultValue all but credentials, type and format headers, and oversized values
   */
  propagate?: readonly string[];
  limits?: Limits;
  plugins?: readonly EventbusPlugin[];
  /** False logs nothing. @defaultValue Nest's */
  logger?: EventbusLogger | false;
}
