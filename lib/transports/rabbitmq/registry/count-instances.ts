import type { Channel, ChannelModel, Message } from 'amqplib';
import type { StoredRecord } from '../../../engine/transport';
import { isMissingQueue, isRefusal } from '../connection/broker-errors';
import { closeChannel, openChannel, openConfirmChannel } from '../connection/channels';
import { TOKEN } from '../connection/locked-queue';
import type { Settings } from '../settings';
import { nameProblem, names } from '../topology/names';
import type { QueuedRecord } from './stored-records';

/** A channel asks one question at a time, so a distant broker is asked on several. */
const MAX_CHANNELS = 4;
const QUEUES_PER_CHANNEL = 16;

/** Adds to each record the number of consumers that `Presence` has registered for it. */
export async function countInstances(
  model: ChannelModel,
  { exchange }: Settings,
  records: readonly QueuedRecord[],
): Promise<StoredRecord[]> {
  const queues = records.map(({ id }) => names.instances(exchange, id));
  const valid = queues.filter((queue) => !nameProblem('queue', queue));
  const pending = await findExisting(model, valid);
  const counts = new Map<string, number | null>();
  const channels = Math.min(Math.ceil(pending.length / QUEUES_PER_CHANNEL), MAX_CHANNELS);
  await Promise.all(Array.from({ length: channels }, () => countConsumers(model, pending, counts)));
  return records.map(({ id, body, uncounted }, index) => {
    const count = counts.get(queues[index]!);
    return { id, body, instances: count || (count === null || uncounted ? null : 0) };
  });
}

/**
 * Asking for a missing queue closes the channel and logs an error on the broker, and most records have no instance. So
 * each queue is sent an empty message, all at once, and the broker returns those that have no queue.
 */
async function findExisting(model: ChannelModel, queues: readonly string[]): Promise<string[]> {
  if (queues.length === 0) return [];
  const existing = new Set(queues);
  const channel = await openConfirmChannel(model);
  channel.on('return', ({ fields }: Message) => existing.delete(fields.routingKey));
  const probe = (queue: string): Promise<unknown> =>
    new Promise((resolve) =>
      channel.sendToQueue(queue, Buffer.alloc(0), { type: TOKEN, mandatory: true }, resolve),
    );
  // A return comes before its confirm. After a nack or a close the queue is taken to exist, and the count tells.
  await Promise.all(queues.map(probe));
  void closeChannel(channel);
  return [...existing];
}

async function countConsumers(
  model: ChannelModel,
  pending: string[],
  counts: Map<string, number | null>,
): Promise<void> {
  let channel: Channel | undefined;
  for (let queue = pending.pop(); queue !== undefined; queue = pending.pop()) {
    channel ??= await openChannel(model);
    try {
      counts.set(queue, (await channel.checkQueue(queue)).consumerCount);
    } catch (error) {
      if (!isRefusal(error)) throw error;
      counts.set(queue, isMissingQueue(error) ? 0 : null);
      channel = undefined;
    }
  }
  if (channel) void closeChannel(channel);
}
