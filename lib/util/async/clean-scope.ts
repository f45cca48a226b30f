import { AsyncResource } from 'node:async_hooks';

/** Runs `work` in the async context in which the scope was made. */
export type CleanScope = <T>(work: () => T) => T;

export function createCleanScope(): CleanScope {
  const origin = new AsyncResource('Eventbus');
  // `enterWith` writes to the current resource, so each run needs one of its own.
  const fresh = (): AsyncResource => new AsyncResource('Eventbus');
  return (work) => origin.runInAsyncScope(fresh).runInAsyncScope(work);
}
