import type { Payload, Sources } from '../contract';
import type { EventMetadata } from '../engine/event.interface';
import type { BusOptions } from '../engine/options/options.interface';
import type { EventbusPlugin } from '../engine/plugins/plugin.interface';
import type { EventBusPlugin } from './hook-plugin';

/** With the id and the time under graphql-eventbus's names as well. */
export interface GraphQLEventbusMetadata extends EventMetadata {
  readonly eventId: string;
  readonly publishedAt: string;
}

/** Plain JSON, ready for any broker. */
export interface Baggage {
  readonly payload: Payload;
  readonly metadata: GraphQLEventbusMetadata;
}

/** Resolves once `cb` has succeeded. Rejects if the payload is invalid or `cb` fails. */
export type DataCb = (message: {
  topic: string;
  baggage: { payload: unknown; metadata?: unknown };
}) => Promise<void>;

export type EventBusSubscriberCb = (event: {
  topic: string;
  payload: Payload;
  _fullData: Payload;
  metadata: GraphQLEventbusMetadata;
}) => unknown;

export interface PublishArguments {
  topic: string;
  payload: object;
  metadata?: Readonly<Record<string, string | undefined>>;
}

export interface SharedConfig extends Pick<
  BusOptions,
  'service' | 'scalars' | 'unknownFields' | 'limits' | 'publishTimeout' | 'shutdownTimeout'
> {
  plugins?: readonly (EventbusPlugin | EventBusPlugin)[];
  /** False logs nothing. @defaultValue `console` */
  logger?: BusOptions['logger'];
}

export interface GraphQLEventbusConfig extends SharedConfig {
  publisher?: {
    schema: Sources;
    /** Resolves once the broker has the event. */
    publish(message: { topic: string; baggage: Baggage }): unknown;
    publishInit?(topics: string[]): unknown;
    /** Publishing an undeclared event does nothing instead of throwing. */
    allowInvalidTopic?: boolean;
  };
  subscriber?: {
    schema: Sources;
    queries: Sources;
    cb: EventBusSubscriberCb;
    subscribe(topics: string[], dataCb: DataCb): unknown;
  };
}

export interface MemoryEventBusConfig extends SharedConfig {
  schema: Sources;
  subscriber?: { queries: Sources; cb: EventBusSubscriberCb };
  /** Publishing an undeclared event does nothing instead of throwing. */
  allowPublishNonExistingTopic?: boolean;
}
