export const RESERVED_HEADER_PREFIX = 'eventbus-';

/** The core's own headers. They are stored with messages, so the names never change. The values are strings. */
export const Header = {
  /** The event's name, where the routing key does not say it. */
  topic: 'eventbus-topic',
  /** Keeps the id that a message came without, or had only in its body. */
  messageId: 'eventbus-message-id',
  /** On a bare event, a JSON list of the headers that are the publish's own and no metadata. */
  ownHeaders: 'eventbus-own-headers',
  retryCount: 'eventbus-retry-count',
  /** Counts unsettled deliveries where the broker does not. */
  interruptions: 'eventbus-interruptions',
  /** When it first had to wait for an instance that takes it, in milliseconds since 1970. */
  waitingSince: 'eventbus-waiting-since',
  /** The sum of its delays since then, in milliseconds. */
  waited: 'eventbus-waited',
  /** Set once some instance is known to take it, or its wait is over. It is then never ignored. */
  expected: 'eventbus-expected',
  reason: 'eventbus-reason',
  error: 'eventbus-error',
  failedAt: 'eventbus-failed-at',
} as const;

/** From this count of interruptions on, a message carries its count in a header, and is requeued as a copy so that the count stays true. */
export const EXACT_FROM = 10;

type Headers = Readonly<Record<string, unknown>>;

export function textHeader(headers: Headers, name: string): string | undefined {
  const value = headers[name];
  return typeof value === 'string' ? value : undefined;
}

/** A missing or mangled count is 0. */
export function countHeader(headers: Headers, name: string): number {
  const value = headers[name];
  if (value === undefined) return 0;
  const count = typeof value === 'string' || typeof value === 'number' ? Number(value) : 0;
  return Number.isSafeInteger(count) && count > 0 ? count : 0;
}

/** The headers as they were before any failure. */
export function withoutHistory(headers: Headers): Record<string, unknown> {
  const fresh = { ...headers };
  for (const name of [
    Header.retryCount,
    Header.interruptions,
    Header.waitingSince,
    Header.waited,
    Header.reason,
    Header.error,
    Header.failedAt,
  ]) {
    delete fresh[name];
  }
  return fresh;
}
