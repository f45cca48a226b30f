/** Whether a value is an object or a function that has all these methods. */
export function hasMethods(value: unknown, ...names: string[]): boolean {
  return (
    Object(value) === value &&
    names.every((name) => typeof (value as Record<string, unknown>)[name] === 'function')
  );
}
