import { type Problem, problemsError } from '../../contract';

export function failure(problems: readonly Problem[]): Error {
  return problemsError('Cannot generate the event types:', problems);
}
