import type { Issue, Payload } from '../../contract';
import type {
  BusOptions,
  EventMetadata,
  Outcome,
  OutcomeStatus,
  PublishOptions,
  ReceivedEvent,
} from '../../engine';

/** `schema`, `documents` and `scalars` are needed only for samples and events without an app. */
export interface TestKitOptions extends Pick<BusOptions, 'schema' | 'documents' | 'scalars'> {
  /** Milliseconds that each wait lasts. Keep it below the runner's own limit. @defaultValue 3000 */
  timeout?: number;
  /** The same seed gives the same samples. @defaultValue 0 */
  seed?: string | number;
  /** What a publisher would give for each of the app's own scalars, by name. */
  scalarSamples?: Readonly<Record<string, unknown>>;
}

export type DeepPartial<T> = T extends Date | URL | Uint8Array
  ? T
  : T extends readonly (infer Item)[]
    ? readonly DeepPartial<Item>[]
    : T extends object
      ? { readonly [K in keyof T]?: DeepPartial<T[K]> }
      : T;

export interface PublishedEvent<TPayload = Payload, TTopic extends string = string> {
  readonly topic: TTopic;
  /** Read back from the message: custom scalars are parsed, and what was left out stays out. */
  readonly payload: TPayload;
  readonly metadata: EventMetadata;
  readonly service: string;
  readonly key: string | undefined;
  readonly headers: Readonly<Record<string, unknown>>;
  readonly routingKey: string;
  /** When a scheduled event is due. One that waits in an outbox is listed only once it is due, and without this. */
  readonly deliverAt?: Date;
}

/** One run of one handler. A retry is a run of its own. */
export interface HandledEvent<TTopic extends string = string> {
  readonly topic: TTopic;
  /** The handler's selection. Undefined when the message did not reach it. */
  readonly payload: Payload | undefined;
  readonly metadata: EventMetadata;
  readonly errors: readonly Issue[];
  readonly service: string;
  readonly handler: string;
  readonly retryCount: number;
  readonly outcome: Outcome;
}

/** A `ReceivedEvent` that tells what the handler did with it. */
export type TestEvent<TEvent = ReceivedEvent> = TEvent & {
  /** The first `ack()` or `nack()`. `rejected` stands for `nack({ requeue: false })`. */
  readonly settled: 'acked' | 'nacked' | 'rejected' | undefined;
};

export interface WaitOptions {
  /** Milliseconds. @defaultValue the kit's */
  timeout?: number;
}

export interface PublishFilter<TPayload> extends WaitOptions {
  /** Objects match in part, at any depth. Lists match item by item. */
  payload?: DeepPartial<TPayload>;
  metadata?: Readonly<Record<string, string>>;
  /** The service that published it or, with `outcome` or `handler`, the one that handled it. */
  service?: string;
}

export type RunFilter<TPayload> = PublishFilter<TPayload> &
  ({ outcome: OutcomeStatus; handler?: string } | { outcome?: OutcomeStatus; handler: string });

/** The kit makes up any word of a routing pattern that `routingKey`, `routingParams` and the payload all lack. */
export type MessageOptions = Pick<
  PublishOptions,
  'metadata' | 'key' | 'headers' | 'routingKey' | 'routingParams'
>;

export interface DeliverOptions extends MessageOptions, WaitOptions {
  messageId?: string;
  /** With `false`, it resolves to an empty list as soon as the event is queued. @defaultValue true */
  wait?: boolean;
  /** Sends the payload as JSON without a check, as a newer or a faulty publisher might. @defaultValue false */
  unchecked?: boolean;
}

export interface EventOptions extends MessageOptions {
  messageId?: string;
  seed?: string | number;
  retryCount?: number;
  signal?: AbortSignal;
  /** The handler's class, when it has a `document` or an `operation` of its own, or takes an event class. */
  handler?: abstract new (...args: never[]) => object;
  /** Which of that class's handler methods is meant, when several take the event. */
  method?: string;
  /** Whose documents to use, when several apps have a query for the event. */
  service?: string;
}
