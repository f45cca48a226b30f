import type { Channel, ChannelModel, ConfirmChannel, Replies } from 'amqplib';
import { holdNumberUntilFlushed } from './amqplib-internals';
import { withGracePeriod } from './with-grace-period';

export async function openChannel(model: ChannelModel): Promise<Channel> {
  return guard(model, await model.createChannel());
}

export async function openConfirmChannel(model: ChannelModel): Promise<ConfirmChannel> {
  return guard(model, await model.createConfirmChannel());
}

function guard<T extends Channel>(model: ChannelModel, channel: T): T {
  // The operation that failed rejects with the same error. Without a listener, this event would close the connection.
  channel.on('error', () => {});
  holdNumberUntilFlushed(model, channel);
  return channel;
}

/** Never rejects, and ends even if the broker does not answer. */
export function closeChannel(channel: Channel): Promise<void> {
  return withGracePeriod(
    new Promise<void>((resolve) => {
      channel.once('close', resolve);
      channel.close().then(resolve, () => resolve());
    }),
  );
}

/** The broker closes a channel on any refusal, so work that may be refused gets its own. */
export async function withChannel<T>(
  model: ChannelModel,
  work: (channel: Channel) => Promise<T>,
): Promise<T> {
  const channel = await openChannel(model);
  try {
    return await work(channel);
  } finally {
    await closeChannel(channel);
  }
}

/** As `tryCountQueue`, but takes a queue that stays slow for empty. */
export async function countQueue(channel: Channel, queue: string): Promise<Replies.AssertQueue> {
  return (await tryCountQueue(channel, queue)) ?? { queue, messageCount: 0, consumerCount: 0 };
}

/**
 * A quorum queue that takes 250 ms to count is reported as empty and unused. So a slow answer of zero is retried, and
 * gives undefined in the end.
 */
export async function tryCountQueue(
  channel: Channel,
  queue: string,
): Promise<Replies.AssertQueue | undefined> {
  for (let attempt = 1; attempt <= 4; attempt++) {
    const asked = performance.now();
    const counts = await channel.checkQueue(queue);
    if (counts.messageCount + counts.consumerCount > 0) return counts;
    if (performance.now() - asked < 240) return counts;
  }
  return undefined;
}
