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

export async function countAll(
  connection: TransportConnection,
  subscriptions: readonly ListedSubscription[],
  options: { readonly signal: AbortSignal; readonly thorough?: boolean; readonly standbys?: boolean },
): Promise<SubscriptionCounts[]> {
  const queries = subscriptions.map(({ name, broadcast, deadLetter, expires, instances }) => ({
    ...{ name, broadcast, deadLetter },
    isExpiring: expires && !instances,
  }));
  const counts = await connection.countSubscriptions?.(queries, options);
  return queries.map((_, index) => ({ ...UNKNOWN, ...counts?.[index] }));
}
