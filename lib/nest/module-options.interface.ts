import type { FactoryProvider, ModuleMetadata, Type } from '@nestjs/common';
import type { BusOptions, Engine, EventbusPlugin } from '../engine';
import type { RegistryOptions } from '../registry';
import type { StreamsOptions } from '../streams';
import type { AccessOptions } from './access-policies';
import type { EventClass } from './graphql-event.decorator';

export interface EventbusFeatureOptions extends Pick<BusOptions, 'schema' | 'publishes' | 'documents'> {
  /** `@GraphQLEvent` classes to receive from the broker into @nestjs/cqrs's `@EventsHandler`s and `@Saga`s. */
  events?: readonly EventClass[];
}

export interface EventbusOptions extends BusOptions, EventbusFeatureOptions, AccessOptions {
  /** The time and memory that streams may take, and how strictly their policies read events. */
  streams?: StreamsOptions;
  /** How this service is recorded in the broker and checked against what is deployed. False turns both off. */
  registry?: RegistryOptions | false;
}

export interface EventbusModuleOptions extends EventbusOptions {
  /** @defaultValue true */
  isGlobal?: boolean;
}

export interface EventbusOptionsFactory {
  createEventbusOptions(): EventbusOptions | Promise<EventbusOptions>;
}

export type EventbusModuleAsyncOptions = Pick<ModuleMetadata, 'imports'> & {
  /** @defaultValue true */
  isGlobal?: boolean;
} & (
    | {
        useFactory: (...injected: never[]) => EventbusOptions | Promise<EventbusOptions>;
        inject?: FactoryProvider['inject'];
      }
    | { useClass: Type<EventbusOptionsFactory> }
    | { useExisting: Type<EventbusOptionsFactory> }
  );

/** @internal How the test kit reaches into a real module. */
export interface EventbusOverrides extends Pick<BusOptions, 'transport'> {
  /** These wrap the app's own plugins. */
  readonly plugins?: readonly EventbusPlugin[];
  onEngine?(engine: Engine): void;
}
