import { Observable, takeUntil, type MonoTypeOperatorFunction } from 'rxjs';

/** Unsubscribes when the signal aborts, and fails with its reason, so that work cut short never looks complete. */
export function untilAborted<T>(signal: AbortSignal): MonoTypeOperatorFunction<T> {
  return takeUntil(
    new Observable<never>((subscriber) => {
      const fail = (): void => subscriber.error(signal.reason);
      if (signal.aborted) fail();
      else signal.addEventListener('abort', fail);
      return () => signal.removeEventListener('abort', fail);
    }),
  );
}
