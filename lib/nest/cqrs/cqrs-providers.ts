import { Injectable, type Provider, type Type } from '@nestjs/common';
import { ModuleRef, ModulesContainer } from '@nestjs/core';
import {
  CommandBus,
  CqrsModule,
  EventBus,
  EventPublisher,
  QueryBus,
  UnhandledExceptionBus,
} from '@nestjs/cqrs';
import { EngineHost } from '../engine-host';

/** What one `CqrsModule` provides. */
@Injectable()
class CqrsParts {
  constructor(
    readonly eventBus: EventBus,
    readonly commandBus: CommandBus,
    readonly queryBus: QueryBus,
    readonly eventPublisher: EventPublisher,
    readonly unhandledExceptionBus: UnhandledExceptionBus,
    readonly moduleRef: ModuleRef,
  ) {}
}

const PARTS = new Map<Type, keyof CqrsParts>([
  [EventBus, 'eventBus'],
  [CommandBus, 'commandBus'],
  [QueryBus, 'queryBus'],
  [EventPublisher, 'eventPublisher'],
  [UnhandledExceptionBus, 'unhandledExceptionBus'],
]);

const ALL_PARTS = Symbol('ALL_CQRS_PARTS');

export const CQRS_EXPORTS: readonly Type[] = [...PARTS.keys()];

/**
 * `owner` imports the plain `CqrsModule` for apps that import none. It exports aliases of the app's own buses rather
 * than that module, which would hide those of a `CqrsModule.forRoot()`.
 */
export function cqrsProviders(owner: Type): Provider[] {
  return [
    {
      provide: ALL_PARTS,
      inject: [ModulesContainer],
      useFactory: (modules: ModulesContainer) => findParts(modules, owner),
    },
    {
      provide: Symbol('CQRS_BRIDGE'),
      inject: [ALL_PARTS, EngineHost],
      useFactory: (all: CqrsParts[], host: EngineHost) => host.cqrs.connect(all),
    },
    ...[...PARTS].map(([provide, part]) => ({
      provide,
      inject: [ALL_PARTS],
      useFactory: (all: CqrsParts[]) => all[0]![part],
    })),
  ];
}

/** The parts of each `CqrsModule` in use, those of `forRoot()` first. */
function findParts(container: ModulesContainer, owner: Type): Promise<CqrsParts[]> {
  const modules = [...container.values()];
  const cqrsModules = modules.filter(({ metatype }) => metatype === CqrsModule);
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
      module.getProviderByKey<ModuleRef>(ModuleRef).instance.create(CqrsParts),
    ),
  );
}
