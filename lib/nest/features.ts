import type { DiscoveryService } from '@nestjs/core';
import type { ContractInput, Problem, Source } from '../contract';
import { keepValid } from '../engine';
import { anything, listOf } from '../util';
import type { EventbusFeatureOptions } from './module-options.interface';
import { EVENTBUS_FEATURE } from './tokens';

export const eventsRule = listOf(anything);

const featureRules = { schema: anything, publishes: anything, documents: anything, events: eventsRule };

/** The options of each `forFeature` call. They are value providers, so they exist before any other provider is made. */
export function findFeatures(discovery: DiscoveryService): EventbusFeatureOptions[] {
  return discovery
    .getProviders()
    .filter(({ token }) => token === EVENTBUS_FEATURE)
    .map(({ instance }) => instance as EventbusFeatureOptions);
}

export function checkFeature(feature: EventbusFeatureOptions, problems: Problem[]): EventbusFeatureOptions {
  return keepValid(feature, featureRules, 'forFeature: option', problems);
}

/** An option that no module sets stays undefined, since that means something other than an empty list. */
export function mergeSources(features: readonly EventbusFeatureOptions[]): ContractInput {
  const merged = (key: 'schema' | 'publishes' | 'documents'): Source[] | undefined => {
    const given = features.map((feature) => feature[key]).filter((sources) => sources !== undefined);
    return given.length === 0 ? undefined : given.flat();
  };
  return { schema: merged('schema'), publishes: merged('publishes'), documents: merged('documents') };
}
