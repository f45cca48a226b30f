import type { SubscriptionCounts, TransportConnection } from '../engine';
import type { ListedSubscription } from './inventory';

const UNKNOWN: SubscriptionCounts = {
  exists: null,
  backlog: null,
  inFlight: null,
  retries: null,
  consumers: null,
  deadLetters: null,
};

/** Asks the broker. A thorough count, which precedes a removal, also looks at subscriptions that are left to expire. */
export async function countAll(
  connection: TransportConnection,
  subscriptions: readonly ListedSubscription[],
  options: { readonly signal: AbortSignal; readonly thorough?: boolean },
): Promise<SubscriptionCounts[]> {
  const queries = subscriptions.map(({ name, broadcast, deadLetter, expires, instances }) => ({
    ...{ name, broadcast, deadLetter },
    isExpiring: expires && !instances && !options.thorough,
  }));
  const counts = await connection.countSubscriptions?.(queries, options);
  return queries.map((_, index) => ({ ...UNKNOWN, ...counts?.[index] }));
}
