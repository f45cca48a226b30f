import type { RetryStrategyEnum } from './retry-strategy.enum';

export type Headers = Record<string, unknown>;

/** Every field but `headers` stays as first published when a message is retried, dead-lettered or replayed. */
export interface Message {
  /** Undefined for the transport's default exchange. */
  readonly exchange: string | undefined;
  /** The event's name, unless `@event(routingKey:)` says otherwise. */
  readonly routingKey: string;
  readonly body: Buffer;
  /** Leaves out headers that the broker or the transport added for itself. The prefix `eventbus-` is reserved. */
  readonly headers: Readonly<Headers>;
  readonly messageId: string | undefined;
  readonly key: string | undefined;
  /** How the body is compressed, where the broker has a property for that. */
  readonly contentEncoding?: string | undefined;
}

export interface OutgoingMessage extends Message {
  readonly headers: Readonly<Record<string, string | number | boolean>>;
  readonly messageId: string;
  readonly priority: number | undefined;
  readonly persistent: boolean;
  /** If false, reject at the broker's first refusal: the caller, such as an outbox, retries on its own schedule. */
  readonly resend?: boolean;
  /** With the feature `scheduling`: no consumer gets it before this time, in milliseconds since 1970 on this process's clock. */
  readonly deliverAt?: number | undefined;
}

export interface Route {
  readonly exchange: string | undefined;
  /** An event's name or, with the feature `routing`, an AMQP topic binding in which `*` stands for one word. */
  readonly binding: string;
}

export interface SubscriptionSpec {
  /** Instances that subscribe under the same name compete for its messages, unless `broadcast` is set. */
  readonly name: string;
  readonly routes: readonly Route[];
  /** How many deliveries may be unsettled at once. */
  readonly prefetch: number;
  /** Every connection gets every message, on a subscription that ends with it. All share one dead-letter queue. */
  readonly broadcast: boolean;
  /** False if the bus will never call `Delivery.park`, so no dead-letter queue is needed. */
  readonly deadLetter: boolean;
  /** Milliseconds without a consumer after which the broker removes the subscription. */
  readonly expires: number | undefined;
  readonly strategy: RetryStrategyEnum;
  /** The retry delays known at boot, so that their queues can be made ahead. `Delivery.delay` may get others too. */
  readonly delays: readonly number[];
  readonly bindingQueueOptions: BindingQueueOptions | undefined;
  /** Another library made the queue of this name: use it as it is. It belongs with the feature `bindingQueueOptions`. */
  readonly takeOver?: boolean;
  /**
   * Needs the feature `ordered`. The transport holds each key, across all instances:
   * - Of the messages with one key, only the oldest is delivered. The next follows once that one has been removed by an
   *   ack. Messages that one connection sends are in the order of the `send` calls.
   * - A message keeps its place when it is released, when its consumer dies, and through `Delivery.delay`, which the bus
   *   uses for every retry and deferral. The ack that follows `delay` ends that delivery, and does not free the key.
   * - The ack that follows `Delivery.park` frees the key. A replayed dead letter takes the last place.
   * - A message that waits for its key or its delay does not count toward `prefetch`. Those without a key have no order.
   * - The setting may change between deploys, and may differ between instances meanwhile. That must lose nothing.
   */
  readonly ordered?: boolean;
}

/** amqplib's `Options.AssertQueue`. */
export interface BindingQueueOptions {
  exclusive?: boolean;
  durable?: boolean;
  autoDelete?: boolean;
  arguments?: Record<string, unknown>;
  messageTtl?: number;
  expires?: number;
  deadLetterExchange?: string;
  deadLetterRoutingKey?: string;
  maxLength?: number;
  maxPriority?: number;
}

/**
 * What a scan does with a dead-lettered message. `keep` leaves it and goes on. `stop` leaves it and ends the scan.
 * `replay` republishes it to its subscription with these headers.
 */
export type DeadLetterVerdict = 'keep' | 'stop' | { readonly replay: Headers };
