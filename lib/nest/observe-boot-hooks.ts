import { types } from 'node:util';
import type { DiscoveryService } from '@nestjs/core';

const HOOKS = ['onModuleInit', 'onApplicationBootstrap'];

interface HookObserver {
  began(): void;
  ended(failure?: { hook: string; error: unknown }): void;
}

/**
 * Nest does not tell a provider that another provider's hook has failed the boot. So this wraps each hook until its
 * first call, which is usually Nest's. `onFailure` is called once, when a hook has thrown and none is still running.
 * Every instance is restored then, or when the returned function is called. Proxies and frozen objects are not wrapped.
 */
export function observeBootHooks(
  discovery: DiscoveryService,
  onFailure: (hook: string, error: unknown) => void,
): () => void {
  let running = 0;
  let stopped = false;
  let failure: { hook: string; error: unknown } | undefined;
  const stop = (): void => {
    stopped = true;
    for (const restore of restorers.splice(0)) restore();
  };
  const reportIfIdle = (): void => {
    if (stopped || !failure || running > 0) return;
    stop();
    onFailure(failure.hook, failure.error);
  };
  const observer: HookObserver = {
    began: () => void running++,
    ended(thrown) {
      running--;
      failure ??= thrown;
      // One hook may call another and catch its error. Then Nest goes on to the next hook within this turn.
      if (thrown) reportIfIdle();
      else if (failure) setImmediate(reportIfIdle);
    },
  };
  const restorers = [...instancesOf(discovery)].flatMap((instance) =>
    HOOKS.flatMap((hook) => wrap(instance, hook, observer) ?? []),
  );
  return stop;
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
  let isWrapped = true;
  function observed(this: unknown, ...args: unknown[]): unknown {
    if (!isWrapped) return Reflect.apply(original as () => unknown, this, args);
    restore();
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

  // Decorators' metadata and a spy's members are still found on the method.
  Object.setPrototypeOf(observed, original);

  const own = Object.getOwnPropertyDescriptor(instance, hook);
  const descriptor = {
    value: observed,
    configurable: true,
    writable: true,
    enumerable: own?.enumerable ?? false,
  };
  function restore(): void {
    isWrapped = false;
    if (Object.getOwnPropertyDescriptor(instance, hook)?.value !== observed) return;
    if (own) Reflect.defineProperty(instance, hook, own);
    else Reflect.deleteProperty(instance, hook);
  }
  // A setter must go on receiving what is assigned.
  if (own && !('value' in own)) return undefined;
  return Reflect.defineProperty(instance, hook, descriptor) ? restore : undefined;
}
