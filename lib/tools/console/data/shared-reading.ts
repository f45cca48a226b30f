/** A reading is kept for this many times as long as it took, so that a slow broker is asked less often. */
const REST_FACTOR = 3;
const MAX_EXTRA_AGE_MS = 5000;

/** The callers of `get` share one run of `read`, and its outcome for at least `maxAge` milliseconds. */
export function sharedReading<T>(
  maxAge: number,
  read: () => Promise<T>,
): { get(): Promise<T>; expire(): void } {
  let current: { result: Promise<T>; expiresAt: number } | undefined;
  return {
    get() {
      const startedAt = performance.now();
      if (current && startedAt < current.expiresAt) return current.result;
      const reading = { result: read(), expiresAt: Infinity };
      const settle = (): void => {
        const now = performance.now();
        reading.expiresAt =
          now + Math.max(maxAge, Math.min((now - startedAt) * REST_FACTOR, MAX_EXTRA_AGE_MS));
      };
      reading.result.then(settle, settle);
      return (current = reading).result;
    },
    expire() {
      current = undefined;
    },
  };
}
