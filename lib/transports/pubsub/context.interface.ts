import type { EventbusLogger } from '../../engine/transport';
import type { Copier } from './publishing/copier';
import type { Api } from './service/api';
import type { Settings } from './settings';
import type { Topology } from './topology/topology';

/** What the parts of one connection share. */
export interface Context {
  readonly api: Api;
  readonly settings: Settings;
  readonly topology: Topology;
  readonly copier: Copier;
  readonly logger: EventbusLogger;
}
