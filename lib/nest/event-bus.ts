import type { Observable } from 'rxjs';
import type {
  DeadLetterQueues,
  EventbusHealth,
  EventbusStatus,
  EventMetadata,
  NoMore,
  PublishOptions,
  StatusOptions,
  UntypedPayload,
  UntypedTopic,
} from '../engine';
import type { EventShape, EventStream, StreamedAs, StreamedEvent, StreamOptions } from '../streams';
import type { Manifest } from '../registry';
import type { RequestOptions, UntypedClient } from '../requests/request.interface';
import { readStatus } from '../status';
import { anything, assertOptions, shape, type IfUnknown } from '../util';
import type { EngineHost } from './engine-host';

const batchRule = shape({ transaction: anything });

type Topic<TEvents> = keyof TEvents & string;

/** One entry of `publishAll`. */
export type NamedEvent<TEvents = Record<string, object>> = {
  [K in Topic<TEvents>]: { topic: K; payload: TEvents[K]; options?: PublishOptions };
}[Topic<TEvents>];

/** One entry of `publishAll` on the bus that `app.get(EventBus)` gives, whose `TEvents` is `unknown`. */
type UntypedEvent<TEvents> = IfUnknown<TEvents, NamedEvent, never>;

/** An instance of an event class: any object that is no `{ topic, payload }`. */
type EventInstance = object & ({ topic?: never } | { payload?: never });

/**
 * Makes a stream an async iterable for callers. The compiler compares overloads with `any` for their type parameters.
 * This then asks for nothing, so a mock or a subclass may return a plain Observable.
 */
type Iterated<TEvent extends EventShape> = unknown extends TEvent
  ? unknown
  : AsyncIterable<StreamedAs<TEvent>>;

/** `TEvents` maps each event's name to its payload, as the generated `PublishedEvents` does. */
export class EventBus<TEvents = Record<string, object>> {
  readonly deadLetters: DeadLetterQueues;
  readonly #host: EngineHost;

  /** @internal */
  constructor(host: EngineHost) {
    this.#host = host;
    this.deadLetters = host.engine.deadLetters;
  }

  /** For the bus that `app.get(EventBus)` gives, which knows no events and so takes any. */
  publish(
    topic: UntypedTopic<TEvents>,
    payload: UntypedPayload<TEvents>,
    options?: PublishOptions,
    ...none: NoMore<TEvents>
  ): Promise<EventMetadata>;
  /** Checks the payload, and resolves once the broker has taken responsibility for the event. */
  publish<K extends Topic<TEvents>>(
    topic: K,
    payload: TEvents[K],
    options?: PublishOptions,
  ): Promise<EventMetadata>;
  /** Sends an instance of a `@GraphQLEvent` class. Any other goes to @nestjs/cqrs alone, and gives no metadata. */
  publish(event: EventInstance, options?: PublishOptions): Promise<EventMetadata | undefined>;
  publish(
    first: string | object,
    second?: unknown,
    third?: PublishOptions,
  ): Promise<EventMetadata | undefined> {
    if (typeof first !== 'object' || first === null) return this.#host.engine.publish(first, second, third);
    return this.#host.cqrs
      .publish([first], second as PublishOptions | undefined)
      .then(([metadata]) => metadata);
  }

  /**
   * Checks every event before it sends any. Resolves to the metadata of those that went to the broker, in order.
   * `options.transaction` is for each event that names none of its own.
   */
  publishAll(
    events: readonly (NamedEvent<TEvents> | UntypedEvent<TEvents> | EventInstance)[],
    options?: Pick<PublishOptions, 'transaction'>,
  ): Promise<EventMetadata[]>;
  publishAll(events: readonly (NamedEvent<TEvents> | EventInstance)[]): Promise<EventMetadata[]>;
  async publishAll(
    events: readonly (NamedEvent<TEvents> | UntypedEvent<TEvents> | EventInstance)[],
    options?: Pick<PublishOptions, 'transaction'>,
  ): Promise<EventMetadata[]> {
    if (options !== undefined) assertOptions('publishAll', batchRule, options);
    return this.#host.cqrs.publish(events, options);
  }

  /** Removes this service's scheduled events that have this id. Resolves to whether one was still waiting. */
  cancel(messageId: string): Promise<boolean> {
    return this.#host.engine.schedule.cancel(messageId);
  }

  /**
   * Emits the events that arrive while it is subscribed to. Every instance gets every event, and the stream completes
   * at shutdown. `TEvent` is the generated type of its query, or a union of such types. It is also an async iterable,
   * and a GraphQL `@Subscription` may return it.
   */
  stream<TEvent extends EventShape = StreamedEvent>(
    topic: TEvent['topic'] | readonly TEvent['topic'][],
    options?: StreamOptions<TEvent>,
  ): Observable<StreamedAs<TEvent>> & Iterated<TEvent>;
  /** What a mock or a subclass has to provide. */
  stream<TEvent extends EventShape = StreamedEvent>(
    topic: TEvent['topic'] | readonly TEvent['topic'][],
    options?: StreamOptions<TEvent>,
  ): Observable<StreamedAs<TEvent>>;
  stream<TEvent extends EventShape>(
    topic: TEvent['topic'] | readonly TEvent['topic'][],
    options: StreamOptions<TEvent> = {},
  ): Observable<StreamedAs<TEvent>> {
    const topics = [topic].flat() as string[];
    return this.#host.streams.stream(topics, options as object) as EventStream<StreamedAs<TEvent>>;
  }

  /**
   * Calls the `@GraphQLRequestHandler`s of a service, even this one. `TClient` is that service's generated `Requests`.
   */
  client<TClient extends object = UntypedClient>(service: string, defaults: RequestOptions = {}): TClient {
    return this.#host.requests.caller.client(service, defaults) as TClient;
  }

  /** Stops this instance's deliveries to a handler, by its name or its subscription's. Running ones finish. */
  pause(name: string): Promise<void> {
    return this.#host.engine.pause(name, true);
  }

  resume(name: string): Promise<void> {
    return this.#host.engine.pause(name, false);
  }

  /** What this service publishes, reads, serves and calls, as plain JSON. It needs no connection. */
  manifest(): Manifest {
    return this.#host.registry.manifest();
  }

  /** Every service's versions, and every subscription's backlog, consumers and dead letters. It asks the broker. */
  status(options?: StatusOptions): Promise<EventbusStatus> {
    return readStatus(this.#host.engine, options);
  }

  health(): EventbusHealth {
    return this.#host.engine.health();
  }
}
