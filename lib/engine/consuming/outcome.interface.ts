export type DeadLetterReason =
  /** The body is no JSON, or no envelope. */
  | 'undecodable'
  /** The selected fields do not fit the schema. */
  | 'invalid'
  /** Over `maxMessageBytes` or `maxDepth`. */
  | 'oversized'
  /** An event that the handler does not take. */
  | 'unexpected'
  /** The handler failed under `ALWAYS_ACK`. */
  | 'failed'
  | 'retries-exhausted'
  | 'unrecoverable'
  /** `nack({ requeue: false })` */
  | 'rejected'
  /** Delivered 20 times without being settled, as when it kills its consumer. */
  | 'interrupted';

export type OutcomeStatus =
  | 'acked'
  /** It will run again. After a `RetryLaterError`, the outcome has no `error`. */
  | 'retried'
  | 'dead-lettered'
  /** Would have been dead-lettered, but for `deadLetter: false`. Also a request that failed. */
  | 'discarded'
  /** Acked unhandled: its routing key is not ours, or a plugin did not call `next`. */
  | 'ignored'
  /** Back with the broker, unsettled, after a lost connection or a shutdown. It will come again. */
  | 'returned';

export interface Outcome {
  readonly status: OutcomeStatus;
  readonly reason?: DeadLetterReason;
  readonly error?: Error;
  /** Milliseconds until the retry. */
  readonly delay?: number;
}
