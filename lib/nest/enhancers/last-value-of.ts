import { isObservable, lastValueFrom } from 'rxjs';
import { untilAborted } from './until-aborted';

/** Waits for what an enhancer returns: a value, a promise or an Observable. An empty Observable gives undefined. */
export async function lastValueOf(result: unknown, signal: AbortSignal): Promise<unknown> {
  const value: unknown = await result;
  return isObservable(value)
    ? lastValueFrom(value.pipe(untilAborted(signal)), { defaultValue: undefined })
    : value;
}
