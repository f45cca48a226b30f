import type { CanActivate, ExceptionFilter, NestInterceptor, Type } from '@nestjs/common';
import { ApplicationConfig } from '@nestjs/core';
import type { Problem } from '../../contract';
import { getOrCreate } from '../../util';
import { instanceAccess, type ProviderWrapper } from '../provider-access';
import { enhancersOn, nameOfEnhancer, type EnhancerKind } from './enhancer-metadata';

interface Enhancers {
  guard: CanActivate;
  interceptor: NestInterceptor;
  filter: ExceptionFilter;
}

/** Gives an enhancer's instance, from the event's scope if it is not a singleton. */
type Source = (event: object) => unknown;

/** Those that exist once, and the providers of those that are request-scoped or transient. */
const GLOBALS: Record<EnhancerKind, (config: ApplicationConfig) => [unknown[], ProviderWrapper[]]> = {
  guard: (config) => [config.getGlobalGuards(), config.getGlobalRequestGuards()],
  interceptor: (config) => [config.getGlobalInterceptors(), config.getGlobalRequestInterceptors()],
  filter: (config) => [config.getGlobalFilters(), config.getGlobalRequestFilters()],
};

/**
 * Finds the instances of one handler's enhancers. Nest's `ExternalContextCreator` does not fit: it always adds the
 * app's enhancers, and it skips a guard that it cannot find.
 */
export class EnhancerLookup {
  private readonly own: Record<EnhancerKind, Source[]>;
  private readonly config: ApplicationConfig | undefined;
  private readonly sources = new Map<ProviderWrapper, Source>();

  /** @param targets The class and the functions whose decorators name the handler's own enhancers. */
  constructor(
    handler: string,
    module: NonNullable<ProviderWrapper['host']>,
    targets: readonly unknown[],
    withGlobals: boolean,
    problems: Problem[],
  ) {
    const find = (kind: EnhancerKind): Source[] =>
      enhancersOn(kind, targets).flatMap((enhancer) => {
        if (typeof enhancer !== 'function') return () => enhancer;
        const wrapper = module.injectables.get(enhancer) ?? module.providers.get(enhancer as Type);
        if (wrapper) return this.sourceOf(wrapper);
        const name = nameOfEnhancer(enhancer);
        problems.push({
          message: `Handler "${handler}" has the ${kind} ${name}, which Nest has not made, as happens when a factory or a value provides the handler, or a decorator wraps its method. Add ${name} to the providers of ${module.name}.`,
        });
        return [];
      });
    this.own = { guard: find('guard'), interceptor: find('interceptor'), filter: find('filter') };
    if (withGlobals) this.config = module.getProviderByKey<ApplicationConfig>(ApplicationConfig).instance;
  }

  has(kind: EnhancerKind): boolean {
    return this.sourcesOf(kind).length > 0;
  }

  /** In Nest's order: the app's, the class's, the method's. */
  async instances<K extends EnhancerKind>(kind: K, event: object): Promise<Enhancers[K][]> {
    const instances: unknown[] = [];
    for (const source of this.sourcesOf(kind)) instances.push(await source(event));
    return instances as Enhancers[K][];
  }

  /** The app's are read each time, because `app.useGlobalGuards` is called after the bus has been made. */
  private sourcesOf(kind: EnhancerKind): Source[] {
    if (!this.config) return this.own[kind];
    const [instances, wrappers] = GLOBALS[kind](this.config);
    return [
      // A factory may turn a global enhancer off by giving nothing.
      ...instances.filter(Boolean).map((instance) => () => instance),
      ...wrappers.map((wrapper) => this.sourceOf(wrapper)),
      ...this.own[kind],
    ];
  }

  private sourceOf(wrapper: ProviderWrapper): Source {
    return getOrCreate(this.sources, wrapper, () => {
      const withInstance = instanceAccess(wrapper);
      return (event) => withInstance(event, (instance) => instance);
    });
  }
}
