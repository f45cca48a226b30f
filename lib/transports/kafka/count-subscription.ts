import type { SubscriptionCounts, SubscriptionQuery, SubscriptionSpec } from '../../engine/transport';
import { settlesWithin } from '../kit';
import type { Cluster } from './cluster/cluster.interface';
import { countLag } from './consuming/count-lag';
import type { DeadLetterLog } from './dead-letters/dead-letter-log';

/** Dead letters have to be read to be counted. That goes on after this long, and a later call gets the result. */
const READ_WAIT_MS = 2500;

interface Known {
  /** Every topic on the broker. */
  readonly topics: readonly string[];
  /** Set if this connection has subscribed, and so knows which events the subscription takes. */
  readonly spec: SubscriptionSpec | undefined;
  deadLetters(): DeadLetterLog;
}

/** The backlog is the group's lag, so it includes what is in flight. */
export async function countSubscription(
  cluster: Cluster,
  { name, broadcast, deadLetter }: SubscriptionQuery,
  known: Known,
): Promise<SubscriptionCounts> {
  const { names } = cluster.settings;
  const exists = broadcast ? null : known.topics.includes(names.retry(name));
  const events = known.spec?.routes.map(({ binding }) => names.event(binding));
  const topics = exists && events && [...new Set(events), names.retry(name)];
  const backlog = topics ? await countLag(cluster, names.group(name), topics) : null;

  let deadLetters: number | null = 0;
  let note: string | undefined;
  if (deadLetter && known.topics.includes(names.dead(name))) {
    deadLetters = null;
    const reading = known
      .deadLetters()
      .count()
      .then(
        (count) => (deadLetters = count),
        (error: Error) => (note = `Its dead letters cannot be read: ${error.message}`),
      );
    if (!(await settlesWithin(READ_WAIT_MS, reading))) note = 'Its dead letters are still being counted.';
  }
  return {
    exists,
    backlog,
    inFlight: null,
    retries: null,
    consumers: null,
    deadLetters,
    ...(note && { note }),
  };
}
