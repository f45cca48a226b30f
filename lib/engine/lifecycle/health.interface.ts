export interface PartHealth {
  readonly status: 'up' | 'down';
  /** Why it is down. */
  readonly reason?: string;
  readonly [detail: string]: unknown;
}

export interface SubscriptionHealth {
  readonly name: string;
  /** A paused subscription does not bring the bus down. */
  readonly status: 'up' | 'down' | 'paused';
  /** Deliveries being handled or waiting for their `ack()`. */
  readonly active: number;
  /** Messages acked unhandled, because their routing key is not ours. */
  readonly ignored: number;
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
  /** By name, the plugins and other parts that report their health. */
  readonly parts: Readonly<Record<string, PartHealth>>;
}
