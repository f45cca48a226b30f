import type { EventbusLogger } from '../../engine/transport';
import type { PubsubRepublisher } from './publishing/pubsub-republisher';
import type { Api } from './service/api';
import type { Settings } from './settings';
import type { Topology } from './topology/topology';

/** The objects that the publishers and subscriptions of one connection share. */
export interface Context {
  readonly api: Api;
  readonly settings: Settings;
  readonly topology: Topology;
  readonly republisher: PubsubRepublisher;
  readonly logger: EventbusLogger;
}
