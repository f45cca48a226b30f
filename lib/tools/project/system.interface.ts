import type { Contract, EventVersion, Problem } from '../../contract';
import type { Service } from './service.interface';

export interface LoadedService extends Service {
  /** Its contract without its documents. All services that list the same SDL files share this object. */
  readonly shared: Contract;
  /** The events and the requests in its `publishes`, if it has that setting. */
  readonly declares: Declared | undefined;
  /** It has no documents, so its handlers get every field. */
  readonly readsEverything: boolean;
  /** For a service without documents: whether it is assumed to consume an event that its SDL defines. */
  readonly mayRead: (topic: string) => boolean;
  /** Undefined when its config does not say. */
  readonly handlesOwnEvents?: boolean | undefined;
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
  /** False when the services' versions differ and the publisher is unknown. This version is then the first of them. */
  readonly isCertain: boolean;
}

/** All services at one moment. */
export interface System {
  /** By name. A service with invalid SDL is left out. */
  readonly services: ReadonlyMap<string, LoadedService>;
  readonly events: ReadonlyMap<string, Published>;
  readonly problems: {
    readonly sdl: readonly Problem[];
    readonly documents: readonly Problem[];
    readonly owners: readonly Problem[];
  };
  readonly warnings: readonly Problem[];
}
