import { Module, type OnModuleInit } from '@nestjs/common';
import { ModuleRef, ModulesContainer } from '@nestjs/core';
import { EngineHost } from './engine-host';

/** Places itself farthest from the root, so that Nest calls its hook before any other, and the whole boot is watched. */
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
