import type { Channel, ChannelModel } from 'amqplib';
import { isMissingQueue, isRefusal, replyCode, replyText } from '../connection/broker-errors';
import { closeChannel, openChannel, tryCountQueue } from '../connection/channels';
import { nameProblem } from '../topology/names';

/** A channel asks one question at a time, so a distant broker is asked on several. */
const MAX_CHANNELS = 8;
const QUEUES_PER_CHANNEL = 8;

export type QueueCount =
  | { readonly state: 'counted'; readonly ready: number; readonly consumers: number }
  | { readonly state: 'missing' }
  | { readonly state: 'unknown'; readonly why: string; readonly code?: number | undefined };

/** Counts by passive declares, on channels of its own, since the broker closes one for each missing or forbidden queue. */
export async function countQueues(
  model: ChannelModel,
  queues: readonly string[],
  signal: AbortSignal,
): Promise<Map<string, QueueCount>> {
  const pending = [...new Set(queues)];
  const counts = new Map<string, QueueCount>();
  const work = async (): Promise<void> => {
    let channel: Channel | undefined;
    try {
      for (let queue = pending.pop(); queue !== undefined; queue = pending.pop()) {
        signal.throwIfAborted();
        if (nameProblem('queue', queue)) {
          counts.set(queue, { state: 'missing' });
          continue;
        }
        channel ??= await openChannel(model);
        try {
          counts.set(queue, await count(channel, queue));
        } catch (error) {
          if (!isRefusal(error)) throw error;
          const why = `RabbitMQ did not count "${queue}": ${replyText(error)}.`;
          counts.set(
            queue,
            isMissingQueue(error) ? { state: 'missing' } : { state: 'unknown', why, code: replyCode(error) },
          );
          channel = undefined;
        }
      }
    } finally {
      if (channel) await closeChannel(channel);
    }
  };
  const channels = Math.min(Math.ceil(pending.length / QUEUES_PER_CHANNEL), MAX_CHANNELS);
  await Promise.all(Array.from({ length: channels }, work));
  return counts;
}

async function count(channel: Channel, queue: string): Promise<QueueCount> {
  const counts = await tryCountQueue(channel, queue);
  return counts
    ? { state: 'counted', ready: counts.messageCount, consumers: counts.consumerCount }
    : { state: 'unknown', why: `The queue "${queue}" was too slow to be counted.` };
}
