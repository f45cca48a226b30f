import type { ChannelModel } from 'amqplib';
import type { SubscriptionCounts, SubscriptionQuery } from '../../../engine/transport';
import { names } from '../topology/names';
import { countQueues, type QueueCount } from './count-queues';

const EXPIRING: QueueCount = {
  state: 'unknown',
  why: 'Its queue is left to expire, and counting it could put that off.',
};

/** AMQP tells a queue's ready messages and its consumers, and nothing of unacked messages. */
export async function countSubscriptions(
  model: ChannelModel,
  queries: readonly SubscriptionQuery[],
  signal: AbortSignal,
): Promise<SubscriptionCounts[]> {
  const queues = queries.flatMap(({ name, broadcast, deadLetter, isExpiring }) => [
    ...(broadcast || isExpiring ? [] : [name]),
    ...(deadLetter ? [names.deadLetters(name)] : []),
  ]);
  const counts = await countQueues(model, queues, signal);
  return queries.map(({ name, broadcast, deadLetter, isExpiring }) => {
    const own = broadcast ? undefined : isExpiring ? EXPIRING : counts.get(name)!;
    const dead = deadLetter ? unlessBeingRead(counts.get(names.deadLetters(name))!) : undefined;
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

/** A reader holds the dead letters that it has passed, so the ready count is too low. */
function unlessBeingRead(count: QueueCount): QueueCount {
  return count.state === 'counted' && count.consumers > 0
    ? { state: 'unknown', why: 'Its dead letters are being read, and cannot be counted meanwhile.' }
    : count;
}
