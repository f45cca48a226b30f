import { ContextIdFactory, ModuleRef, type ContextId, type DiscoveryService } from '@nestjs/core';

export type ProviderWrapper = ReturnType<DiscoveryService['getProviders']>[number];

/** A handler and its enhancers share the scope of one event. */
const scopes = new WeakMap<object, ContextId>();

export function isSingleton(wrapper: ProviderWrapper): boolean {
  return !wrapper.isTransient && wrapper.isDependencyTreeStatic();
}

/**
 * Calls `use` with the provider's instance: the singleton, or one from the scope of `request`, which the provider and
 * its dependencies can inject as `REQUEST`. One request is one scope.
 */
export function instanceAccess<T>(
  wrapper: ProviderWrapper,
): <R>(request: object, use: (instance: T) => R) => R | Promise<R> {
  const scoped = new WeakMap<object, Promise<T>>();
  // Nest caches its answer, so it must not be asked before every dependency is known.
  let singleton: boolean | undefined;
  return (request, use) => {
    if ((singleton ??= isSingleton(wrapper))) return use(wrapper.instance as T);
    if (!scoped.has(request)) {
      const moduleRef = wrapper.host!.getProviderByKey<ModuleRef>(ModuleRef).instance;
      let contextId = scopes.get(request);
      if (!contextId) {
        scopes.set(request, (contextId = ContextIdFactory.create()));
        moduleRef.registerRequestByContextId(request, contextId);
      }
      scoped.set(request, moduleRef.resolve<T>(wrapper.token, contextId, { strict: true }));
    }
    return scoped.get(request)!.then(use);
  };
}
