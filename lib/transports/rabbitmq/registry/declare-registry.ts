import type { ChannelModel } from 'amqplib';
import { toError } from '../../kit';
import {
  ACCESS_REFUSED,
  isRefusal,
  PRECONDITION_FAILED,
  RefusedError,
  replyCode,
  replyText,
} from '../connection/broker-errors';
import { withChannel } from '../connection/channels';
import type { Settings } from '../settings';
import { type Queue, registryQueue } from '../topology/queues';

/** Resolves to the refusal, if the account may not declare. The queue may exist all the same. */
export async function declareRegistry(model: ChannelModel, settings: Settings): Promise<Error | undefined> {
  const own = registryQueue(settings);
  // Services that share the exchange may differ in `queueType`. The first one's queue serves them all.
  const other = registryQueue({
    ...settings,
    queueType: settings.queueType === 'quorum' ? 'classic' : 'quorum',
  });
  let mismatch: unknown;
  for (const queue of [own, other]) {
    try {
      await declare(model, queue);
      return undefined;
    } catch (error) {
      if (replyCode(error) === ACCESS_REFUSED) return toError(error);
      if (replyCode(error) !== PRECONDITION_FAILED || !replyText(error).includes('inequivalent')) throw error;
      mismatch ??= error;
    }
  }
  throw new RefusedError(
    `The queue "${own.name}" exists with other arguments than the registry's (${replyText(mismatch)}). ` +
      'Delete it if nothing else uses it, or set "registry: false". Nothing was changed.',
    { cause: mismatch },
  );
}

/** Resolves to whether the queue exists now, with these arguments or others. */
export async function declareIfAllowed(model: ChannelModel, queue: Queue): Promise<boolean> {
  try {
    await declare(model, queue);
    return true;
  } catch (error) {
    if (!isRefusal(error)) throw error;
    return replyText(error).includes('inequivalent');
  }
}

function declare(model: ChannelModel, { name, ...options }: Queue): Promise<unknown> {
  return withChannel(model, (channel) => channel.assertQueue(name, options));
}
