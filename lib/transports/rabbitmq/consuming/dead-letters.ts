import type { ChannelModel } from 'amqplib';
import { deadLetterQueueNameError, type DeadLetterVisitor, Mutex, SubscriptionSet } from '../../kit';
import type { Broker } from '../broker.interface';
import { ACCESS_REFUSED, NOT_FOUND, RefusedError, replyCode } from '../connection/broker-errors';
import { withChannel } from '../connection/channels';
import { nameProblem, names } from '../topology/names';
import { DeadLetterScan } from './dead-letter-scan';
import type { RabbitmqSubscription } from './rabbitmq-subscription';
import { waitForOtherReaders, withScanLock } from './scan-lock';

/** Buses that share an app's connection would all get its lock on the broker, so they take turns here. */
const mutexes = new WeakMap<object, Mutex>();

/** The dead letters of any subscription on the broker, this connection's or not. */
export class DeadLetters {
  /** A scan hides the dead letters that it holds, so only one scan or purge runs per queue at a time. */
  private readonly mutex: Mutex;

  constructor(
    private readonly broker: Broker,
    private readonly subscriptions: SubscriptionSet<RabbitmqSubscription>,
  ) {
    const owner = broker.settings.connection ?? this;
    this.mutex = mutexes.get(owner) ?? new Mutex();
    mutexes.set(owner, this.mutex);
  }

  async scan(subscription: string, visit: DeadLetterVisitor, signal?: AbortSignal): Promise<void> {
    await this.exclusively(subscription, signal, async (model, queue) => {
      await waitForOtherReaders(model, subscription, signal);
      const replayTo = this.subscriptions.find(subscription)?.queue.name ?? subscription;
      await new DeadLetterScan(this.broker, model, queue, replayTo, visit).run();
    });
  }

  async purge(subscription: string): Promise<number> {
    const purged = await this.exclusively(subscription, undefined, (model, queue) =>
      withChannel(model, (channel) => channel.purgeQueue(queue)),
    );
    return purged?.messageCount ?? 0;
  }

  /** Resolves to undefined for a subscription that exists and keeps no dead letters. */
  private exclusively<T>(
    subscription: string,
    signal: AbortSignal | undefined,
    job: (model: ChannelModel, queue: string) => Promise<T>,
  ): Promise<T | undefined> {
    return this.mutex.run(async () => {
      const queue = names.deadLetters(subscription);
      const problem = nameProblem('subscription', subscription, queue.length - subscription.length);
      if (problem) throw new RefusedError(problem);
      const model = await this.broker.consumer.connected();
      if (await exists(model, queue)) {
        const run = (): Promise<T> => job(model, queue).catch((error) => explainRefusal(queue, error));
        return withScanLock(model, subscription, signal, run);
      }
      if (this.subscriptions.find(subscription)) return undefined;
      if (await exists(model, subscription)) {
        const suffix = names.deadLetters('');
        if (!subscription.endsWith(suffix)) return undefined;
        throw deadLetterQueueNameError(subscription, subscription.slice(0, -suffix.length));
      }
      throw new RefusedError(
        `There is no subscription "${subscription}" on this broker. A subscription is named <service>.<handler>.`,
      );
    }, subscription);
  }
}

function explainRefusal(queue: string, error: unknown): never {
  if (replyCode(error) !== ACCESS_REFUSED) throw error;
  throw new RefusedError(`The queue "${queue}" is closed to this account. Grant "read" on it.`, {
    cause: error,
  });
}

async function exists(model: ChannelModel, queue: string): Promise<boolean> {
  try {
    await withChannel(model, (channel) => channel.checkQueue(queue));
    return true;
  } catch (error) {
    if (replyCode(error) === NOT_FOUND) return false;
    throw error;
  }
}
