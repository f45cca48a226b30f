import { cut, exponentialBackoff, toError } from '../../kit';

interface ClientError extends Error {
  /** The protocol's name for an error that a broker answered with. */
  readonly type?: string;
  readonly retriable?: boolean;
  readonly errors?: readonly ClientError[];
}

/** The client wraps an error once for each layer that gave up on it. */
function rootOf(thrown: unknown): ClientError {
  let error: ClientError = toError(thrown);
  for (let depth = 0; depth < 10; depth++) {
    // "Already exists" only means that another instance created that topic. It does not explain why the others failed.
    const inner = error.cause ?? error.errors?.find((each) => each.type !== 'TOPIC_ALREADY_EXISTS');
    if (!inner) break;
    error = toError(inner);
  }
  return error;
}

export function explain(error: unknown): string {
  const { message, type, name } = rootOf(error);
  const text = cut(message || name, 500).replace(/\.$/, '') + (type ? ` (${type})` : '');
  return text.endsWith('compression not implemented')
    ? `${text}. Register that codec in the client's CompressionCodecs`
    : text;
}

/** Whether a broker answered with one of these errors. */
export function hasErrorType(error: unknown, ...types: string[]): boolean {
  return types.includes(rootOf(error).type ?? '');
}

/** The client marks these as not retriable, but they name no cause, and a join during a rebalance can get them. */
const VAGUE = ['UNKNOWN', 'INVALID_REQUEST'];

/** Whether a broker refused the request, and would refuse it again. */
export function isRefusal(error: unknown): boolean {
  const { type, retriable } = rootOf(error);
  return type !== undefined && retriable === false && !VAGUE.includes(type) && !isRebalance(error);
}

/** Whether the leader has too few in-sync replicas. That can be temporary, and it may have stored the records anyway. */
export function isUnderReplicated(error: unknown): boolean {
  return hasErrorType(error, 'NOT_ENOUGH_REPLICAS', 'NOT_ENOUGH_REPLICAS_AFTER_APPEND', 'REQUEST_TIMED_OUT');
}

/** The client gave up waiting for an answer, and would ask the same broker again. */
export function isTimeout(error: unknown): boolean {
  return rootOf(error).name === 'KafkaJSRequestTimeoutError';
}

export function isRebalance(error: unknown): boolean {
  return hasErrorType(error, 'REBALANCE_IN_PROGRESS', 'ILLEGAL_GENERATION', 'UNKNOWN_MEMBER_ID');
}

export const backoff = exponentialBackoff(50, 5000);
