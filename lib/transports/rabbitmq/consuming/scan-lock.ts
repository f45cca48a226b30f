import type { ChannelModel } from 'amqplib';
import { pollForScanTurn } from '../../kit';
import { ACCESS_REFUSED, replyCode, RESOURCE_LOCKED } from '../connection/broker-errors';
import { countQueue, withChannel } from '../connection/channels';
import { names } from '../topology/names';

/** A consumer that stays for this long is taken for one that will not leave. */
const CONSUMER_PATIENCE_MS = 15_000;

/**
 * Runs `job` while no other process reads the subscription's dead letters, since a scan hides those that it holds. The lock
 * is an exclusive queue, so the broker frees it when its holder dies.
 */
export async function withScanLock<T>(
  model: ChannelModel,
  subscription: string,
  signal: AbortSignal | undefined,
  job: () => Promise<T>,
): Promise<T> {
  const lock = names.scanLock(subscription);
  let isHeld = false;
  await pollForScanTurn(subscription, signal, async () => {
    try {
      const options = { exclusive: true, durable: false, arguments: { 'x-queue-type': 'classic' } };
      await withChannel(model, (channel) => channel.assertQueue(lock, options));
      return (isHeld = true);
    } catch (error) {
      if (replyCode(error) === RESOURCE_LOCKED) return false;
      // An account that may not declare the lock still notices other readers by their consumers.
      if (replyCode(error) === ACCESS_REFUSED) return true;
      throw error;
    }
  });
  try {
    return await job();
  } finally {
    if (isHeld) await withChannel(model, (channel) => channel.deleteQueue(lock)).catch(() => undefined);
  }
}

/** Waits for readers that take no lock: an earlier version, another program, or a killed scan whose messages are on their way back. */
export function waitForOtherReaders(
  model: ChannelModel,
  subscription: string,
  signal: AbortSignal | undefined,
): Promise<void> {
  const queue = names.deadLetters(subscription);
  return withChannel(model, (channel) => {
    const isUnread = async (): Promise<boolean> => (await countQueue(channel, queue)).consumerCount === 0;
    return pollForScanTurn(subscription, signal, isUnread, CONSUMER_PATIENCE_MS);
  });
}
