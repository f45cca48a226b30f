import { getOrCreate } from '../../../util';

export interface Interceptor {
  takes(args: readonly unknown[]): boolean;
  /** Stands in for the method. `proceed` calls the real one. */
  call(args: unknown[], proceed: (args: unknown[]) => unknown): unknown;
}

interface Interception {
  readonly interceptors: Set<Interceptor>;
  restore(): void;
}

const interceptions = new WeakMap<object, Map<string, Interception>>();

/** Shadows a method on one object until the returned function is called. A frozen object is left as it is. */
export function interceptCalls(target: object, method: string, interceptor: Interceptor): () => void {
  const byMethod = getOrCreate(interceptions, target, () => new Map());
  const { interceptors, restore } = getOrCreate(byMethod, method, () => shadow(target, method));
  interceptors.add(interceptor);
  return () => {
    interceptors.delete(interceptor);
    if (interceptors.size > 0) return;
    byMethod.delete(method);
    restore();
  };
}

function shadow(target: object, method: string): Interception {
  const interceptors = new Set<Interceptor>();
  // Not `target[method]`, which on a proxy may be a function that calls the shadowed method again.
  const own = Object.getOwnPropertyDescriptor(target, method);
  const original: unknown = own
    ? own.value
    : Reflect.get(Object.getPrototypeOf(target) ?? {}, method, target);
  if (typeof original !== 'function') return { interceptors, restore() {} };

  function standIn(this: unknown, ...args: unknown[]): unknown {
    const proceed = (given: unknown[]): unknown => Reflect.apply(original as () => unknown, this, given);
    for (const interceptor of interceptors)
      if (interceptor.takes(args)) return interceptor.call(args, proceed);
    return proceed(args);
  }
  Reflect.defineProperty(target, method, { configurable: true, writable: true, ...own, value: standIn });
  return {
    interceptors,
    restore() {
      if (Object.getOwnPropertyDescriptor(target, method)?.value !== standIn) return;
      if (own) Reflect.defineProperty(target, method, own);
      else Reflect.deleteProperty(target, method);
    },
  };
}
