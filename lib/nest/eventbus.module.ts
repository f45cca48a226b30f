import { Module, type DynamicModule, type ModuleMetadata, type Provider } from '@nestjs/common';
import { DiscoveryModule } from '@nestjs/core';
import { EventbusBootError } from '../contract';
import { anything, boolean, callable, listOf, shape } from '../util';
import { ConsumptionModule } from './consumption.module';
import { CQRS_EXPORTS, CQRS_IMPORTS, cqrsProviders } from './cqrs/cqrs-providers';
import { EngineHost } from './engine-host';
import { EventBus } from './event-bus';
import { EventbusFeatureModule } from './eventbus-feature.module';
import { EventbusHealthIndicator } from './eventbus-health.indicator';
import { graphqlSubscriptionsProvider } from './graphql-subscriptions';
import type {
  EventbusFeatureOptions,
  EventbusModuleAsyncOptions,
  EventbusModuleOptions,
  EventbusOptionsFactory,
} from './module-options.interface';
import { EVENTBUS_FEATURE, EVENTBUS_OPTIONS, EVENTBUS_OVERRIDES } from './tokens';

const asyncRule = shape({
  imports: listOf(anything),
  inject: listOf(anything),
  useFactory: callable,
  useClass: callable,
  useExisting: callable,
  isGlobal: boolean,
});

@Module({})
export class EventbusModule {
  static forRoot({ isGlobal = true, ...options }: EventbusModuleOptions = {}): DynamicModule {
    refuse(boolean(isGlobal, 'isGlobal'));
    // A factory, so that Nest neither walks the options nor takes them for a provider with hooks.
    return rootModule(isGlobal, [], [{ provide: EVENTBUS_OPTIONS, useFactory: () => options }]);
  }

  static forRootAsync(options: EventbusModuleAsyncOptions): DynamicModule {
    refuse(asyncRule(options, ''));
    return rootModule(options.isGlobal ?? true, options.imports, optionsProviders(options));
  }

  /** Adds a feature module's own SDL, documents and event classes to the app's one bus. */
  static forFeature(options: EventbusFeatureOptions): DynamicModule {
    return {
      module: EventbusFeatureModule,
      providers: [{ provide: EVENTBUS_FEATURE, useValue: options ?? {} }],
    };
  }
}

function rootModule(
  global: boolean,
  imports: ModuleMetadata['imports'],
  providers: Provider[],
): DynamicModule {
  return {
    module: EventbusModule,
    global,
    imports: [DiscoveryModule, ...CQRS_IMPORTS, ConsumptionModule, ...(imports ?? [])],
    providers: [
      ...providers,
      { provide: EVENTBUS_OVERRIDES, useValue: {} },
      EngineHost,
      { provide: EventBus, inject: [EngineHost], useFactory: (host: EngineHost) => new EventBus(host) },
      EventbusHealthIndicator,
      graphqlSubscriptionsProvider,
      ...cqrsProviders(EventbusModule),
    ],
    exports: [EventBus, EventbusHealthIndicator, ...CQRS_EXPORTS],
  };
}

function optionsProviders(options: EventbusModuleAsyncOptions): Provider[] {
  const { useFactory, inject, useClass, useExisting } = options as Partial<
    Intersection<EventbusModuleAsyncOptions>
  >;
  if (useFactory) return [{ provide: EVENTBUS_OPTIONS, useFactory, inject }];
  const token = useClass ?? useExisting;
  if (!token) refuse(['"useFactory", "useClass" or "useExisting" is required by forRootAsync.']);
  const create = (factory: EventbusOptionsFactory): unknown => factory.createEventbusOptions();
  return [
    { provide: EVENTBUS_OPTIONS, useFactory: create, inject: [token!] },
    ...(useClass ? [useClass] : []),
  ];
}

type Intersection<T> = (T extends unknown ? (part: T) => void : never) extends (all: infer All) => void
  ? All
  : never;

function refuse(faults: readonly string[]): void {
  if (faults.length > 0) throw new EventbusBootError(faults.map((fault) => ({ message: `Option ${fault}` })));
}
