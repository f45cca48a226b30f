import type { ChannelModel } from 'amqplib';
import type { SubscriptionCounts, SubscriptionQuery } from '../../../engine/transport';
import { RESOURCE_LOCKED } from '../connection/broker-errors';
import { names } from '../topology/names';
import { countQueues, type QueueCount } from './count-queues';

const EXPIRING: QueueCount = {
  state: 'unknown',
  why: 'Its queue is left to expire, and counting it could put that off.',
};

const BEING_READ: QueueCount = {
  state: 'unknown',
  why: 'Its dead letters are being read, and cannot be counted meanwhile.',
};

/**
 * AMQP tells a queue's ready messages and its consumers, and nothing of unacked messages.
 * @param mayBeHeld Whether a scan may be why a subscription has only so many ready dead letters.
 */
export async function countSubscriptions(
  model: ChannelModel,
  queries: readonly SubscriptionQuery[],
  signal: AbortSignal,
  mayBeHeld: (subscription: string, ready: number) => boolean,
): Promise<SubscriptionCounts[]> {
  const queues = queries.flatMap(({ name, broadcast, deadLetter, isExpiring }) => [
    ...(broadcast || isExpiring ? [] : [name]),
    ...(deadLetter ? [names.deadLetters(name)] : []),
  ]);
  const counts = await countQueues(model, queues, signal);
  // A scan holds the dead letters that it has passed. Between its batches it may have no consumer, but it has its lock.
  const suspects = queries.flatMap(({ name }) => {
    const dead = counts.get(names.deadLetters(name));
    if (dead?.state !== 'counted') return [];
    if (dead.consumers > 0) counts.set(names.deadLetters(name), BEING_READ);
    return dead.consumers === 0 && mayBeHeld(name, dead.ready) ? name : [];
  });
  const locks = await countQueues(model, suspects.map(names.scanLock), signal);
  for (const name of suspects) {
    const lock = locks.get(names.scanLock(name))!;
    const isLocked = lock.state === 'counted' || (lock.state === 'unknown' && lock.code === RESOURCE_LOCKED);
    if (isLocked) counts.set(names.deadLetters(name), BEING_READ);
  }
  return queries.map(({ name, broadcast, deadLetter, isExpiring }) => {
    const own = broadcast ? undefined : isExpiring ? EXPIRING : counts.get(name)!;
    const dead = deadLetter ? counts.get(names.deadLetters(name)) : undefined;
    const note = [own, dead].flatMap((count) => (count?.state === 'unknown' ? count.why : [])).join(' ');
    return {
      exists: !own || own.state === 'unknown' ? null : own.state === 'counted',
      backlog: own?.state === 'counted' ? own.ready : null,
      inFlight: null,
      retries: null,
      consumers: own?.state === 'counted' ? own.consumers : null,
      deadLetters: dead?.state === 'unknown' ? null : dead?.state === 'counted' ? dead.ready : 0,
      ...(note && { note }),
    };
  });
}

/** The instances of an ordered subscription wait for their turn at its order queue, and a quorum queue does not count them. */
export async function withStandbys(
  model: ChannelModel,
  queries: readonly SubscriptionQuery[],
  counts: readonly SubscriptionCounts[],
  signal: AbortSignal,
): Promise<SubscriptionCounts[]> {
  const queues = queries.map(({ name }) => names.order(name));
  const consumed = queues.filter((_, index) => counts[index]!.consumers);
  const turns = await countQueues(model, consumed, signal);
  return counts.map((own, index) => {
    const order = turns.get(queues[index]!);
    const isOrdered = order && (order.state === 'counted' ? order.consumers > 0 : order.state === 'unknown');
    return isOrdered ? { ...own, consumers: null } : own;
  });
}
