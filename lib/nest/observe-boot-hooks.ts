import { types } from 'node:util';
import type { DiscoveryService } from '@nestjs/core';

const HOOKS = ['onModuleInit', 'onApplicationBootstrap'];

export interface HookObserver {
  began(): void;
  ended(failure?: { hook: string; error: unknown }): void;
}

/**
 * Nest tells no provider that another's hook has failed the boot. So each hook is wrapped until the result is called,
 * which leaves every instance as it was. Proxies and frozen objects are left alone.
 */
export function observeBootHooks(discovery: DiscoveryService, observer: HookObserver): () => void {
  const restorers = [...instancesOf(discovery)].flatMap((instance) =>
    HOOKS.flatMap((hook) => wrap(instance, hook, observer) ?? []),
  );
  return () => {
    for (const restore of restorers.splice(0)) restore();
  };
}

function instancesOf(discovery: DiscoveryService): Set<object> {
  const modules = new Set(discovery.getProviders().flatMap(({ host }) => host ?? []));
  const instances = [...modules]
    .flatMap(({ providers, controllers, injectables, middlewares }) =>
      [providers, controllers, injectables, middlewares].flatMap((wrappers) => [...wrappers.values()]),
    )
    .flatMap((wrapper): unknown[] => {
      if (!wrapper.isDependencyTreeStatic()) return [];
      if (!wrapper.isTransient) return [wrapper.instance];
      return wrapper.getStaticTransientInstances().map((host): unknown => host?.instance);
    });
  return new Set(
    instances.filter(
      (instance): instance is object => Object(instance) === instance && !types.isProxy(instance),
    ),
  );
}

function wrap(instance: object, hook: string, observer: HookObserver): (() => void) | undefined {
  const original: unknown = Reflect.get(instance, hook);
  if (typeof original !== 'function') return undefined;
  const failed = (error: unknown): never => {
    observer.ended({ hook: `${instance.constructor?.name || 'Object'}.${hook}()`, error });
    throw error;
  };
  function observed(this: unknown, ...args: unknown[]): unknown {
    observer.began();
    let result: unknown;
    try {
      result = Reflect.apply(original as () => unknown, this, args);
    } catch (error) {
      failed(error);
    }
    const succeeded = (value: unknown): unknown => (observer.ended(), value);
    const isThenable = typeof (result as PromiseLike<unknown> | undefined)?.then === 'function';
    return isThenable ? Promise.resolve(result).then(succeeded, failed) : succeeded(result);
  }

  const own = Object.getOwnPropertyDescriptor(instance, hook);
  const descriptor = {
    value: observed,
    configurable: true,
    writable: true,
    enumerable: own?.enumerable ?? false,
  };
  if (!Reflect.defineProperty(instance, hook, descriptor)) return undefined;
  return () => {
    if (Reflect.get(instance, hook) !== observed) return;
    if (own) Reflect.defineProperty(instance, hook, own);
    else Reflect.deleteProperty(instance, hook);
  };
}
