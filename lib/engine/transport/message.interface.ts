import type { RetryStrategyEnum } from './retry-strategy.enum';

export type Headers = Record<string, unknown>;

/** A retry's copy, a dead letter and its replay all keep every field but `headers` as first published. */
export interface Message {
  /** Undefined for the transport's own exchange. */
  readonly exchange: string | undefined;
  /** The event's name, unless `@event(routingKey:)` says otherwise. */
  readonly routingKey: string;
  readonly body: Buffer;
  /** Without those that the broker or the transport added for itself. Names from `eventbus-` on are reserved. */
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
  /** False when the caller repeats a refused send on its own schedule, so the transport rejects at the first refusal. */
  readonly resend?: boolean;
}

export interface Route {
  readonly exchange: string | undefined;
  /** An event's name or, with the feature `routing`, an AMQP topic binding in which `*` stands for one word. */
  readonly binding: string;
}

export interface SubscriptionSpec {
  /** Instances that use one name share the work, unless it is a broadcast. */
  readonly name: string;
  readonly routes: readonly Route[];
  /** How many deliveries may be unsettled at once. */
  readonly prefetch: number;
  /** Each connection gets each message, on a subscription that goes with it. Dead letters are shared by name. */
  readonly broadcast: boolean;
  /** False when nothing will be parked. */
  readonly deadLetter: boolean;
  /** Milliseconds after which the broker removes it when unused. */
  readonly expires: number | undefined;
  readonly strategy: RetryStrategyEnum;
  /** The delays known at boot, to prepare for. `delay` may be called with others. */
  readonly delays: readonly number[];
  readonly bindingQueueOptions: BindingQueueOptions | undefined;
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

/** `keep` leaves the letter and goes on, `stop` leaves it and ends the scan, `replay` sends it back with new headers. */
export type DeadLetterVerdict = 'keep' | 'stop' | { readonly replay: Headers };
