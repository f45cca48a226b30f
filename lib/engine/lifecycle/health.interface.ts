export interface PartHealth {
  readonly status: 'up' | 'down';
  /** Why it is down. */
  readonly reason?: string;
  readonly [detail: string]: unknown;
}

export interface SubscriptionHealth {
  readonly name: string;
  /** A paused subscription does not bring the bus down. It is also paused while its circuit breaker is not closed. */
  readonly status: 'up' | 'down' | 'paused';
  /** Deliveries being handled or waiting for their `ack()`. */
  readonly active: number;
  /** Messages that were acked without running the handler, because no instance takes their routing key. */
  readonly ignored: number;
  /** Present if the handler has one. It is `half-open` while it waits for an event to try, and during the try. */
  readonly circuitBreaker?: 'closed' | 'open' | 'half-open';
}

export interface EventbusHealth {
  readonly status: 'up' | 'down';
  /** Why the bus is not running: before its start, after a failed boot, and from its shutdown on. */
  readonly reason?: string;
  readonly connection: {
    readonly status: 'up' | 'down';
    readonly transport: string;
    readonly reason?: string;
  };
  readonly subscriptions: readonly SubscriptionHealth[];
  readonly pendingPublishes: number;
  /** The health of each plugin and other extension that reports it, by name. */
  readonly parts: Readonly<Record<string, PartHealth>>;
}
