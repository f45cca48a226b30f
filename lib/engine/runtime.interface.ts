import type { AsyncLocalStorage } from 'node:async_hooks';
import type { Contract, Problem } from '../contract';
import type { CleanScope } from '../util';
import type { EventMetadata, ReceivedEvent } from './event.interface';
import type { PartHealth } from './lifecycle/health.interface';
import type { BusSettings } from './options/bus-settings';
import type { HandlerOptions } from './options/handler-options';
import type { PluginChains } from './plugins/plugin-chain';
import type { TransportConnection } from './transport';

/** What the parts of one bus share. Nothing is shared between buses. */
export interface Runtime {
  readonly settings: BusSettings;
  readonly contract: Contract;
  readonly chains: PluginChains;
  /** The metadata of the event being handled. */
  readonly currentMetadata: AsyncLocalStorage<EventMetadata>;
  /** Handlers start here, so that they inherit no async context from a publisher or from the handler that made room. */
  readonly cleanScope: CleanScope;
}

export interface HandlerDefinition {
  /** Its name unless `options.name` is set. */
  readonly name: string;
  readonly topics: readonly string[];
  readonly options: HandlerOptions;
  /** Gets every field of an event that no document selects, even when there are documents. */
  readonly orEverything?: boolean;
  /** Its failures go to whoever delivered the event, so they are not logged. */
  readonly quiet?: boolean;
  handle(event: ReceivedEvent): unknown;
  onRetryAttemptsExceeded?(event: ReceivedEvent, error: Error): unknown;
}

/** Something that lives and ends with the bus. */
export interface EngineExtension {
  readonly name: string;
  /** Called before connecting, once every handler can be known. */
  check?(problems: Problem[]): void;
  start?(connection: TransportConnection): unknown;
  /** Stops taking work, beside the handlers, and resolves when what is running has ended or `deadline` has passed. */
  drain?(deadline: number): unknown;
  /** Called when everything has drained, while publishing still works. */
  stop?(): unknown;
  /** Called just before the connection closes. */
  close?(): unknown;
  health?(): PartHealth | undefined;
}
