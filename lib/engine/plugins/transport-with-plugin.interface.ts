import type { Transport } from '../transport';
import type { EventbusPlugin } from './plugin.interface';

/** A transport of this package that needs a part in each bus, as `postgres()` does to write in a transaction. */
export interface TransportWithPlugin extends Transport {
  /** Called once for each bus, with the plugins of its options. The result comes after them. */
  createPlugin?(listed: readonly EventbusPlugin[]): EventbusPlugin | undefined;
  /** As `createPlugin`, for a bus in which the test kit has replaced this transport. */
  createStandIn?(listed: readonly EventbusPlugin[]): EventbusPlugin | undefined;
}
