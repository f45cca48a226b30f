import { setTimeout as sleep } from 'node:timers/promises';

interface RetryPolicy {
  readonly attempts: number;
  retryIf(error: unknown): boolean;
  /** Waits before the next attempt. `failures` is 1 the first time. */
  wait(failures: number): Promise<unknown>;
}

/** Runs `work` until it succeeds or the policy gives up, and then rejects with the last error. */
export async function withRetry<T>(work: () => Promise<T>, policy: RetryPolicy): Promise<T> {
  for (let failures = 1; ; failures++) {
    try {
      return await work();
    } catch (error) {
      if (failures >= policy.attempts || !policy.retryIf(error)) throw error;
      await policy.wait(failures);
    }
  }
}

/** The delay is `firstMs` at step 0, and doubles with each step up to `maxMs`. */
export function exponentialBackoff(firstMs: number, maxMs: number): (step: number) => number {
  return (step) => Math.min(firstMs * 2 ** step, maxMs);
}

/** Resolves after `ms`, or as soon as `signal` aborts. Never rejects. */
export function abortableSleep(ms: number, signal: AbortSignal): Promise<void> {
  return sleep(ms, undefined, { signal }).catch(() => undefined);
}
