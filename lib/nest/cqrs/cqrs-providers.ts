import { Dependencies, type Provider, type Type } from '@nestjs/common';
import { ModuleRef, ModulesContainer } from '@nestjs/core';
import type { CommandBus, EventBus, EventPublisher, QueryBus, UnhandledExceptionBus } from '@nestjs/cqrs';
import { EngineHost } from '../engine-host';
import { cqrs } from './cqrs-package';

/** What one `CqrsModule` provides. */
class CqrsBuses {
  constructor(
    readonly eventBus: EventBus,
    readonly commandBus: CommandBus,
    readonly queryBus: QueryBus,
    readonly eventPublisher: EventPublisher,
    readonly unhandledExceptionBus: UnhandledExceptionBus,
    readonly moduleRef: ModuleRef,
  ) {}
}

/** In the order of the parameters of `CqrsBuses`. */
const BUSES = new Map<Type, keyof CqrsBuses>(
  cqrs && [
    [cqrs.EventBus, 'eventBus'],
    [cqrs.CommandBus, 'commandBus'],
    [cqrs.QueryBus, 'queryBus'],
    [cqrs.EventPublisher, 'eventPublisher'],
    [cqrs.UnhandledExceptionBus, 'unhandledExceptionBus'],
  ],
);
Dependencies(...BUSES.keys(), ModuleRef)(CqrsBuses);

const ALL_BUSES = Symbol('ALL_CQRS_BUSES');

// These, and the providers below, are empty in an app without @nestjs/cqrs.
export const CQRS_IMPORTS: readonly Type[] = cqrs ? [cqrs.CqrsModule] : [];
export const CQRS_EXPORTS: readonly Type[] = [...BUSES.keys()];

/**
 * `owner` imports the plain `CqrsModule` for apps that import none. It exports aliases of the app's own buses rather
 * than that module, which would hide those of a `CqrsModule.forRoot()`.
 */
export function cqrsProviders(owner: Type): Provider[] {
  if (!cqrs) return [];
  return [
    {
      provide: ALL_BUSES,
      inject: [ModulesContainer],
      useFactory: (modules: ModulesContainer) => findBuses(modules, owner),
    },
    {
      provide: Symbol('CQRS_BRIDGE'),
      inject: [ALL_BUSES, EngineHost],
      useFactory: (all: CqrsBuses[], host: EngineHost) => host.cqrs.connect(all),
    },
    ...[...BUSES].map(([provide, key]) => ({
      provide,
      inject: [ALL_BUSES],
      useFactory: (all: CqrsBuses[]) => all[0]![key],
    })),
  ];
}

/** The buses of each `CqrsModule` in use, those of `forRoot()` first. */
function findBuses(container: ModulesContainer, owner: Type): Promise<CqrsBuses[]> {
  const modules = [...container.values()];
  const cqrsModules = modules.filter(({ metatype }) => metatype === cqrs!.CqrsModule);
  const configured = cqrsModules.filter((module) => module.isGlobal);
  const plain = cqrsModules.filter((module) => !module.isGlobal);
  const inUse = plain.filter(
    (module) =>
      configured.length === 0 ||
      modules.some((other) => other.metatype !== owner && other.imports.has(module)),
  );
  // Left in, an unused module would run every saga a second time, and take over `@Publishable` aggregates.
  for (const [key, module] of container)
    if (plain.includes(module) && !inUse.includes(module)) container.delete(key);
  return Promise.all(
    [...configured, ...inUse].map((module) =>
      module.getProviderByKey<ModuleRef>(ModuleRef).instance.create(CqrsBuses),
    ),
  );
}
