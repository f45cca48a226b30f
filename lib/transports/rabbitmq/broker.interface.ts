import type { EventbusLogger } from '../../engine/transport';
import type { Link } from './connection/link';
import type { OnDemandLink } from './connection/on-demand-link';
import type { Publisher } from './publishing/publisher';
import type { Settings } from './settings';
import type { OrphanWatch } from './topology/orphan-watch';
import type { Topology } from './topology/topology';

/** What the parts of one connection share. */
export interface Broker {
  readonly settings: Settings;
  readonly service: string;
  readonly logger: EventbusLogger;
  /** Carries everything that is published. An alarm blocks it, so acks go on the other link. */
  readonly producer: Link;
  readonly consumer: Link;
  /**
   * Carries announcements and probes. The broker ends a connection that consumes a quorum queue which is still starting, and blocks
   * one that publishes under an alarm. Neither must happen to the links that events need.
   */
  readonly maintenance: OnDemandLink;
  readonly topology: Topology;
  readonly orphans: OrphanWatch;
  publisher(exchange: string): Publisher;
}
