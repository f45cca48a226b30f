import { describeError } from '../../util';

/** A refused connection to a name with several addresses has a code, but no message. */
export function describeFailure(error: unknown): string {
  const { message, code } = (error ?? {}) as { message?: unknown; code?: unknown };
  return describeError(message === '' ? (code ?? error) : error);
}
