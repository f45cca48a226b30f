import type { EventbusLogger } from '../../../engine/transport';
import type { Settings } from '../settings';
import type { Admin } from './admin';
import type { Topics } from './topics';
import type { Writer } from './writer';

/** What the parts of one connection share. */
export interface Cluster {
  readonly settings: Settings;
  readonly logger: EventbusLogger;
  readonly admin: Admin;
  readonly topics: Topics;
  readonly writer: Writer;
}
