import type { EventbusLogger } from '../../engine/transport';
import type { Republisher } from './publishing/republisher';
import type { Api } from './service/api';
import type { Settings } from './settings';
import type { Topology } from './topology/topology';

/** The objects that the publishers and subscriptions of one connection share. */
export interface Context {
  readonly api: Api;
  readonly settings: Settings;
  readonly topology: Topology;
  readonly republisher: Republisher;
  readonly logger: EventbusLogger;
}
