import type { Issue } from '../contract';
import { cut } from '../util';

/** Names and replies come from elsewhere, and may have any length. */
const MAX_MESSAGE_BYTES = 8000;

export type RequestErrorCode =
  | 'NO_SERVICE'
  | 'NO_OPERATION'
  | 'INVALID_ARGUMENTS'
  /** The service's definition has changed, and this call no longer fits. The handler has not run. */
  | 'INCOMPATIBLE'
  | 'HANDLER_FAILED'
  /** The handler has run, but its result does not fit the SDL. */
  | 'INVALID_RESULT'
  | 'TOO_LARGE'
  /** The handler may have run or be running, but will not start later. */
  | 'TIMEOUT'
  /** The broker or the bus went away. The handler may have run. */
  | 'UNAVAILABLE';

export class RequestError extends Error {
  override readonly name = 'RequestError';

  constructor(
    readonly code: RequestErrorCode,
    message: string,
    /** The paths at fault, in the arguments or the result. */
    readonly issues: readonly Issue[] = [],
  ) {
    super(cut(String(message), MAX_MESSAGE_BYTES));
  }
}
