import type { EventbusLogger } from '../../../engine/transport/logger.interface';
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

/** How long each step of closing waits for a broker that may be away. */
export const CLOSE_STEP_MS = 5000;
