import type { EventbusLogger } from './logger.interface';
import type {
  DeadLetterVerdict,
  Headers,
  Message,
  OutgoingMessage,
  Route,
  SubscriptionSpec,
} from './message.interface';
import type { RequestChannel } from './request-channel.interface';

/** A broker's driver. It moves bytes and decides nothing. Several buses may share one: each connects for itself. */
export interface Transport {
  /** As OpenTelemetry's `messaging.system` names it. */
  readonly name: string;
  readonly features: TransportFeatures;
  /** Rejects with the cause, and leaves nothing open, when the broker cannot be used. */
  connect(context: { service: string; logger: EventbusLogger }): Promise<TransportConnection>;
  /**
   * Throws, naming the cause and the fix, for a message that `send` would always refuse. It needs no connection, so an
   * outbox can refuse the message before storing it.
   */
  checkMessage?(message: OutgoingMessage): void;
  /** The broker's own name for the exchange or topic that such a message is published to, for traces. */
  destinationOf?(address: { readonly exchange: string | undefined; readonly routingKey: string }): string;
}

/** The bus refuses a setting that needs a feature which is not claimed here. */
export interface TransportFeatures {
  /** The largest body that the broker takes. */
  readonly maxMessageBytes?: number;
  /** It stays within the process, so a service needs no name. */
  readonly local?: boolean;
  /** `@event(exchange:, routingKey:)`. Without it, every routing key is an event's name. */
  readonly routing?: boolean;
  /** `send` can tell that nobody subscribes. */
  readonly mandatory?: boolean;
  readonly priority?: boolean;
  readonly broadcast?: boolean;
  /** `Subscription.bind`. Without it, streams take one broadcast subscription for each event instead of one in all. */
  readonly bind?: boolean;
  readonly expires?: boolean;
  readonly bindingQueueOptions?: boolean;
  readonly delayedMessageExchange?: boolean;
  readonly requests?: boolean;
  /** Metadata also goes out under the names that the package graphql-eventbus reads. */
  readonly legacyMetadata?: boolean;
}

export interface TransportConnection {
  /** Prepares what this service may publish to. Called once, before the first `send`. */
  declare(routes: readonly Route[]): Promise<void>;
  /** Resolves once the broker is responsible for the message: to false if it knows that nobody subscribes. */
  send(message: OutgoingMessage): Promise<boolean>;
  /** The bus has given up on a `send`: do not send it (again). True if it is certain that it never left. */
  withdraw?(message: OutgoingMessage): boolean;
  /** Resolves once the broker keeps the subscription's messages. `receive` never throws, and waits for `start`. */
  subscribe(spec: SubscriptionSpec, receive: (delivery: Delivery) => void): Promise<Subscription>;
  /**
   * Shows `visit` the letters that are present at the call, oldest first. A letter is removed only after its replayed
   * copy is confirmed. It works for other services' subscriptions too, and rejects for an unknown one.
   */
  scanDeadLetters(subscription: string, visit: (letter: Message) => DeadLetterVerdict): Promise<void>;
  purgeDeadLetters(subscription: string): Promise<number>;
  /**
   * Tells the broker at once that this client is alive. The bus calls it between handlers, at most once a second, since
   * handlers that block one after another can keep a heartbeat's timer from running. Never throws.
   */
  keepAlive?(): void;
  /** Why it cannot work at present, or undefined when it can. */
  fault(): string | undefined;
  /** Present with the feature `requests`. */
  readonly requests?: RequestChannel;
  /** Flushes acks, hands back what is unsettled, removes broadcast subscriptions. Ends even if the broker is away. */
  close(): Promise<void>;
}

export interface Subscription {
  /** Whether the broker is delivering to it right now. */
  readonly consuming: boolean;
  /** Starts or resumes deliveries, and keeps them going across outages. */
  start(): Promise<void>;
  /**
   * Stops new deliveries. Those already made can still be settled. Until it resolves, it may deliver what it had
   * already fetched, also beyond `prefetch`.
   */
  stop(): Promise<void>;
  /** Adds routes to those that it was made with. Present with the feature `bind`. */
  bind?(routes: readonly Route[]): Promise<void>;
  /**
   * Appends `record` to a small durable list that the subscription's instances share, and shows `retain` every record
   * that was appended before it, oldest first. Those for which it returns false are removed. Resolves to false when the
   * list cannot be had at all, as for an account without the right, and rejects when it cannot be had just now.
   * Instances tell each other with it which routing patterns they take, so it belongs with the feature `routing`.
   */
  announce?(record: string, retain: (earlier: string) => boolean): Promise<boolean>;
  /**
   * Whether it is known to get every message of this exchange, whatever its routes' bindings, as from a fanout exchange.
   * The bus then ignores the keys that no instance takes, where it would otherwise defer them as in a deploy.
   */
  receivesAnyKey?(exchange: string): boolean;
  /** Ends it for this connection. A broadcast subscription is removed from the broker. */
  close(): Promise<void>;
}

/** The bus calls `ack` or `release` once at most. Neither throws. */
export interface Delivery {
  readonly message: Message;
  /** Earlier deliveries of this copy that ended unsettled; `'some'` when the broker knows that but not the count. */
  readonly interruptions: number | 'some';
  /** The broker has taken it back, as after a lost connection, and will deliver it again. */
  readonly stale: boolean;
  /** Why it is stale, and what would prevent that, in whole sentences for the log. */
  readonly staleReason?: string | undefined;
  ack(): void;
  /** Hands it back as it is. */
  release(): void;
  /** Stores a copy with these headers that reaches this subscription alone, no sooner than `ms` (may be 0) from now. */
  delay(headers: Headers, ms: number): Promise<void>;
  /** Stores a copy with these headers among the subscription's dead letters. */
  park(headers: Headers): Promise<void>;
}
