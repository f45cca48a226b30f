import type { EventbusLogger } from '../../engine/transport';
import type { ManagedConnection } from './connection/managed-connection';
import type { OnDemandConnection } from './connection/on-demand-connection';
import type { Publisher } from './publishing/publisher';
import type { Settings } from './settings';
import type { OrphanWatch } from './topology/orphan-watch';
import type { Topology } from './topology/topology';

/** The objects that the publishers and subscriptions of one bus share. */
export interface Broker {
  readonly settings: Settings;
  readonly service: string;
  readonly logger: EventbusLogger;
  /** Carries everything that is published. A resource alarm blocks it, so acks use the consumer connection. */
  readonly producer: ManagedConnection;
  readonly consumer: ManagedConnection;
  /**
   * Carries announcements, probes and the registry. The broker closes a connection that consumes a quorum queue which is still
   * starting, and blocks one that publishes during an alarm. Neither may happen to the connections that carry events.
   */
  readonly maintenance: OnDemandConnection;
  readonly topology: Topology;
  readonly orphans: OrphanWatch;
  publisher(exchange: string): Publisher;
}
