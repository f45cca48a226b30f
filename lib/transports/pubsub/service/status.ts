import { toError } from '../../kit';

/** gRPC's status codes. */
export const Status = {
  cancelled: 1,
  unknown: 2,
  deadlineExceeded: 4,
  notFound: 5,
  alreadyExists: 6,
  permissionDenied: 7,
  resourceExhausted: 8,
  aborted: 10,
  internal: 13,
  unavailable: 14,
  unauthenticated: 16,
} as const;

/** Whether the call failed with one of these statuses. An error that wraps another has the status of its cause. */
export function hasStatus(error: unknown, ...statuses: number[]): boolean {
  const { code, cause } = toError(error) as Error & { code?: number };
  return code === undefined ? cause !== undefined && hasStatus(cause, ...statuses) : statuses.includes(code);
}

/** The call may not have reached Pub/Sub. `unknown` is how a failure to fetch a token is reported. */
export function isUnanswered(error: unknown): boolean {
  const { cancelled, unknown, deadlineExceeded, unavailable, unauthenticated } = Status;
  return hasStatus(error, cancelled, unknown, deadlineExceeded, unavailable, unauthenticated);
}

/** The same call may succeed later. */
export function isTransient(error: unknown): boolean {
  return isUnanswered(error) || hasStatus(error, Status.resourceExhausted, Status.aborted, Status.internal);
}

/** Says what could not be done and why, and names the role if one is missing. */
export function explain(error: unknown, action: string, role: string): Error {
  const fix = hasStatus(error, Status.permissionDenied) ? ` Grant this account roles/pubsub.${role}.` : '';
  return new Error(`Cannot ${action}: ${reasonOf(error)}.${fix}`, { cause: error });
}

export function reasonOf(error: unknown): string {
  return toError(error).message.replace(/[.\s]+$/, '');
}
