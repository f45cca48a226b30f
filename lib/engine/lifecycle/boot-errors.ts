import { distinctProblems, EventbusBootError, type Problem } from '../../contract';
import { toError } from '../../util';

export function closedError(): Error {
  return new Error('The event bus is closed.');
}

export function problemsOf(error: unknown): readonly Problem[] {
  return error instanceof EventbusBootError ? error.problems : [{ message: toError(error).message }];
}

/** Lists each problem once, even if several subscriptions ran into it. */
export function bootError(problems: readonly Problem[], cause?: unknown): EventbusBootError {
  return new EventbusBootError(distinctProblems(problems), cause === undefined ? undefined : { cause });
}
