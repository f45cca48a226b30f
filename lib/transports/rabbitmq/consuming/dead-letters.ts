import type { ChannelModel } from 'amqplib';
import type { DeadLetterVerdict, Message } from '../../../engine/transport';
import type { Broker } from '../broker.interface';
import { NOT_FOUND, RefusedError, replyCode } from '../connection/broker-errors';
import { withChannel } from '../connection/channels';
import { nameProblem, names } from '../topology/names';
import { DeadLetterScan } from './dead-letter-scan';
import type { RabbitmqSubscription } from './rabbitmq-subscription';

/** The dead letters of any subscription on the broker, this connection's or not. */
export class DeadLetters {
  /** The last job on each queue. A scan hides the letters that it holds, so jobs take turns. */
  private readonly turns = new Map<string, Promise<unknown>>();

  constructor(
    private readonly broker: Broker,
    private readonly subscriptions: ReadonlySet<RabbitmqSubscription>,
  ) {}

  async scan(subscription: string, visit: (letter: Message) => DeadLetterVerdict): Promise<void> {
    await this.inTurn(subscription, (model, queue) => {
      const replayTo = this.own(subscription)?.queue.name ?? subscription;
      return withChannel(model, (channel) =>
        new DeadLetterScan(this.broker, channel, queue, replayTo, visit).run(),
      );
    });
  }

  async purge(subscription: string): Promise<number> {
    const purged = await this.inTurn(subscription, (model, queue) =>
      withChannel(model, (channel) => channel.purgeQueue(queue)),
    );
    return purged?.messageCount ?? 0;
  }

  /** Resolves to undefined for a subscription that exists and keeps no dead letters. */
  private inTurn<T>(
    subscription: string,
    job: (model: ChannelModel, queue: string) => Promise<T>,
  ): Promise<T | undefined> {
    const run = async (): Promise<T | undefined> => {
      const queue = names.deadLetters(subscription);
      const problem = nameProblem('subscription', subscription, queue.length - subscription.length);
      if (problem) throw new RefusedError(problem);
      const model = await this.broker.consumer.connected();
      if (await exists(model, queue)) return job(model, queue);
      if (this.own(subscription) || (await exists(model, subscription))) return undefined;
      throw new RefusedError(
        `There is no subscription "${subscription}" on this broker. A subscription is named <service>.<handler>.`,
      );
    };
    const result = (this.turns.get(subscription) ?? Promise.resolve()).then(run);
    const done = (): void => void (this.turns.get(subscription) === turn && this.turns.delete(subscription));
    const turn = result.then(done, done);
    this.turns.set(subscription, turn);
    return result;
  }

  private own(name: string): RabbitmqSubscription | undefined {
    return [...this.subscriptions].find(({ spec }) => spec.name === name);
  }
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
