import { Inject, Module } from '@nestjs/common';
import { ModulesContainer } from '@nestjs/core';
import { EventbusBootError } from '../contract';
import { EngineHost } from './engine-host';
import { EVENTBUS_FEATURE } from './tokens';

/** Refuses a `forFeature` that no bus will read. */
@Module({})
export class EventbusFeatureModule {
  constructor(modules: ModulesContainer, @Inject(EVENTBUS_FEATURE) feature: object) {
    const root = [...modules.values()].find((module) => module.hasProvider(EngineHost));
    if (!root) refuse('has no bus to add to. Import EventbusModule.forRoot in the root module.');
    // If the bus does not exist yet, it will find this feature when it is created.
    const host = root.getProviderByKey<Partial<EngineHost> | null>(EngineHost).instance;
    if (host?.features?.includes(feature) === false)
      refuse(
        'is in a lazily loaded module, and the bus has already read its SDL. Move it to a module that loads with the app.',
      );
  }
}

function refuse(why: string): never {
  throw new EventbusBootError([{ message: `EventbusModule.forFeature ${why}` }]);
}
