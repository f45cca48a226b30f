import type { EventbusLogger } from '../../../engine/transport';
import type { Settings } from '../settings';
import type { Admin } from './admin';
import type { Topics } from './topics';
import type { Writer } from './writer';

/** The objects that the subscriptions and dead-letter logs of one connection share. */
export interface Cluster {
  readonly settings: Settings;
  readonly logger: EventbusLogger;
  readonly admin: Admin;
  readonly topics: Topics;
  readonly writer: Writer;
}
