import { replyText } from '../connection/broker-errors';

const FIX =
  'Give the handler a "timeout" below it, or raise consumer_timeout on the broker. Time spent waiting behind other events counts too.';

/** From RabbitMQ 4.3 a consumer timeout cancels the consumer, and the broker gives no reason. */
export const CANCELLED_REASON = `RabbitMQ cancelled the consumer and took back its deliveries, as it does when one stays unacked past consumer_timeout. ${FIX}`;

/** Why the deliveries of a channel that the broker closed are stale. */
export function closedChannelReason(error: unknown): string {
  const reply = replyText(error);
  if (!/ack\w* .*timed out/.test(reply)) return `RabbitMQ closed the channel (${reply}).`;
  const ms = /(\d+) ms/.exec(reply)?.[1];
  return `A delivery stayed unacked past the broker's consumer_timeout${ms ? ` of ${ms} ms` : ''}, so RabbitMQ took back all of this subscription's deliveries. ${FIX}`;
}
