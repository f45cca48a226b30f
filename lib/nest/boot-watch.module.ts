import { Module, type OnModuleInit } from '@nestjs/common';
import { ModuleRef, ModulesContainer } from '@nestjs/core';
import { EngineHost } from './engine-host';

/** Sets its distance from the root to the maximum, so that Nest calls its hook first and the whole boot is watched. */
@Module({})
export class BootWatchModule implements OnModuleInit {
  constructor(
    modules: ModulesContainer,
    private readonly moduleRef: ModuleRef,
  ) {
    for (const module of modules.values())
      if (module.metatype === BootWatchModule) module.distance = Infinity;
  }

  onModuleInit(): void {
    this.moduleRef.get(EngineHost, { strict: false }).boot.begin();
  }
}
