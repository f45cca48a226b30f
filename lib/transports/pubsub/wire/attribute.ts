/** The transport's own attributes. They are a stored format: waiting retries and dead letters carry them. */
export const Attribute = {
  /** On every message, so none is ever empty, which Pub/Sub would refuse. */
  id: 'eventbus-id',
  /** On a copy, whose topic does not tell the event. */
  event: 'eventbus-event',
  /** On a copy, which has no ordering key, so that it holds up nothing. */
  key: 'eventbus-key',
  /** When a waiting retry is due, in milliseconds since 1970. */
  due: 'eventbus-due',
  /** The instance of a broadcast that a copy is for. */
  instance: 'eventbus-instance',
  /** The copy did not fit, so its data is the deflated JSON of its attributes, a line feed, and its body. */
  packed: 'eventbus-packed',
} as const;

/** On a message that Pub/Sub's dead-letter policy has forwarded: the subscription that it was in. */
export const FORWARDED_FROM = 'CloudPubSubDeadLetterSourceSubscription';
