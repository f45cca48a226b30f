import { describeError } from '../../util';

/** As `describeError`, but uses the code of an error without a message, as from a host with several addresses. */
export function describeFailure(error: unknown): string {
  const { message, code } = (error ?? {}) as { message?: unknown; code?: unknown };
  return describeError(message === '' ? (code ?? error) : error);
}
