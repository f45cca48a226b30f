import { Module, type OnApplicationBootstrap, type OnModuleDestroy } from '@nestjs/common';
import { ModuleRef, ModulesContainer } from '@nestjs/core';
import { BootWatchModule } from './boot-watch.module';
import { EngineHost } from './engine-host';

/**
 * Starts handlers after every other bootstrap hook, and drains them before any other destroy hook. Nest has no such
 * hooks, but it orders modules by their distance from the root, so this module sets its own distance to -1.
 */
@Module({ imports: [BootWatchModule] })
export class ConsumptionModule implements OnApplicationBootstrap, OnModuleDestroy {
  constructor(
    modules: ModulesContainer,
    private readonly moduleRef: ModuleRef,
  ) {
    for (const module of modules.values()) if (module.metatype === ConsumptionModule) module.distance = -1;
  }

  onApplicationBootstrap(): Promise<void> {
    return this.moduleRef.get(EngineHost, { strict: false }).engine.start();
  }

  onModuleDestroy(): Promise<void> {
    return this.moduleRef.get(EngineHost, { strict: false }).engine.drain();
  }
}
