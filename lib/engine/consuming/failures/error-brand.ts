/**
 * Marks an error class, and returns the test for its instances. Unlike `instanceof`, the test also holds for the class of
 * another copy of this package, such as the one that a shared library has installed for itself.
 */
export function brand<T extends Error>(type: { prototype: T }, name: string): (error: unknown) => error is T {
  const mark = Symbol.for(`nestjs-graphql-eventbus.${name}`);
  Object.defineProperty(type.prototype, mark, { value: true });
  return (error): error is T => {
    try {
      return (error as Record<symbol, unknown> | null | undefined)?.[mark] === true;
    } catch {
      // A handler may throw anything, even a proxy that throws in turn.
      return false;
    }
  };
}
