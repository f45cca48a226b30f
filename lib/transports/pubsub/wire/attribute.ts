/** The transport's own attributes. They are a stored format: waiting retries and dead letters carry them. */
export const Attribute = {
  /** The message id. Every message has it, which also prevents an empty message, which Pub/Sub would refuse. */
  id: 'eventbus-id',
  /** The event's name on a republished message, whose topic does not tell it. */
  event: 'eventbus-event',
  /** The key of a republished message. It is not sent as the ordering key, so that a retry blocks no other message. */
  key: 'eventbus-key',
  /** When a waiting retry is due, in milliseconds since 1970. */
  due: 'eventbus-due',
  /** The instance of a broadcast that a republished message is for. */
  instance: 'eventbus-instance',
  /** Set if the attributes did not fit. The data is then deflated, and holds them as JSON, a line feed, and the body. */
  packed: 'eventbus-packed',
} as const;

/** On a message that Pub/Sub's dead-letter policy has forwarded: the subscription that it was in. */
export const FORWARDED_FROM = 'CloudPubSubDeadLetterSourceSubscription';
