import type { Contract, EventVersion, Problem } from '../../contract';
import type { Service } from './service.interface';

export interface LoadedService extends Service {
  /** Its SDL without its documents: one object for all services that list the same files. */
  readonly shared: Contract;
  /** The events and the requests in its `publishes`, if it has that setting. */
  readonly declares: Declared | undefined;
  /** It has no documents, so its handlers get every field. */
  readonly readsEverything: boolean;
  /** Without documents, whether it is taken for a consumer of an event in its SDL. */
  readonly mayRead: (topic: string) => boolean;
  readonly owns: Set<string>;
}

export interface Declared {
  readonly events: ReadonlySet<string>;
  readonly requests: ReadonlySet<string>;
}

/** The version that the event's publisher uses. */
export interface Published extends EventVersion {
  /** Undefined when the publisher is unknown, or is none of the services. */
  readonly publisher: LoadedService | undefined;
  /** False when the services' copies differ and nothing tells which one counts. This is then the first of them. */
  readonly isCertain: boolean;
}

/** All services at one moment. */
export interface System {
  /** By name. A service whose SDL is at fault is left out. */
  readonly services: ReadonlyMap<string, LoadedService>;
  readonly events: ReadonlyMap<string, Published>;
  readonly problems: {
    readonly sdl: readonly Problem[];
    readonly documents: readonly Problem[];
    readonly owners: readonly Problem[];
  };
  readonly warnings: readonly Problem[];
}
