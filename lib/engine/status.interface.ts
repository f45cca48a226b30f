import type { SubscriptionCounts } from './transport';

export interface StatusOptions {
  /**
   * `'service'` gives only this service's subscriptions, and does not read the registry.
   * @defaultValue 'system'
   */
  scope?: 'system' | 'service';
  /** Further subscriptions to count, by name, such as those of a service that records nothing. */
  include?: readonly string[];
  /**
   * Milliseconds after which the call rejects.
   * @defaultValue 10000
   */
  timeout?: number;
  signal?: AbortSignal;
}

/** Plain JSON. Its names come from other services' records, so show them as text. What is not known is null, never 0. */
export interface EventbusStatus {
  readonly transport: string;
  /** In ISO 8601. */
  readonly checkedAt: string;
  /** Whether it lists all that the registry knows now. If it should and does not, `warnings` says why. */
  readonly complete: boolean;
  readonly warnings: readonly string[];
  /** By name. */
  readonly services: readonly ServiceStatus[];
  /** By name. */
  readonly subscriptions: readonly SubscriptionStatus[];
}

export interface ServiceStatus {
  readonly name: string;
  /** How many instances run, over all its versions. */
  readonly instances: number | null;
  /** The version that started last, and then any other that still runs. Those that cannot be read are left out. */
  readonly versions: readonly {
    readonly version: string;
    /** When an instance of it last started, in ISO 8601. */
    readonly startedAt: string;
    readonly instances: number | null;
  }[];
}

export interface SubscriptionStatus extends SubscriptionCounts {
  readonly name: string;
  /** Null for a name from `include` that no record knows. */
  readonly service: string | null;
  readonly handler: string | null;
  /** A broadcast has a queue for each instance, so only its dead letters are counted. */
  readonly broadcast: boolean;
  /** How many running instances declare it, whether they take deliveries or not. */
  readonly instances: number | null;
  /** True if nothing deployed declares it. Null if a version that may be running is not known well enough to tell. */
  readonly unused: boolean | null;
  /** Every binding that a recorded version has made. `exchange` is null for the transport's own. */
  readonly bindings: readonly {
    readonly exchange: string | null;
    readonly key: string;
    readonly unused: boolean | null;
  }[];
}
