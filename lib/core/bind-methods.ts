type Method = (...args: unknown[]) => unknown;

/**
 * Lets methods be passed around without their object, as those of graphql-eventbus can. Each is looked up on the
 * prototype when it is called, so that overrides and spies keep working.
 */
export function bindMethods<T extends object>(target: T, names: readonly (keyof T)[]): void {
  const prototype = Object.getPrototypeOf(target) as Record<keyof T, Method>;
  for (const name of names) {
    const value: Method = (...args) => prototype[name].apply(target, args);
    Object.defineProperty(target, name, { value, writable: true, configurable: true });
  }
}
