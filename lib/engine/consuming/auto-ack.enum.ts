/** What happens to a message when its handler fails. Success acks it in every mode but `NEVER`. */
export enum AutoAckEnum {
  /** The event is dead-lettered and acked, without a retry. */
  ALWAYS_ACK = 'ALWAYS_ACK',
  /** Delivered again after a short pause; dead-lettered after 20 deliveries. */
  ACK_AND_NACK = 'ACK_AND_NACK',
  /** The handler calls `ack()` or `nack()`. A failure before either is treated as in `ACK_AND_NACK`. */
  NEVER = 'NEVER',
  /** Retried as `retryOptions` say, then dead-lettered. */
  AUTO_RETRY = 'AUTO_RETRY',
}
