import { setTimeout as sleep } from 'node:timers/promises';
import type { Channel, ChannelModel, Message as AmqpMessage } from 'amqplib';
import type { Headers } from '../../../engine/transport';
import { type DeadLetterVisitor, stallProofSettlesWithin } from '../../kit';
import type { Broker } from '../broker.interface';
import { acceptLateDeliveries } from '../connection/amqplib-internals';
import { ACCESS_REFUSED, replyCode } from '../connection/broker-errors';
import { closeChannel, countQueue, openChannel } from '../connection/channels';
import { republish } from '../publishing/republish';
import { tagged } from './acknowledger';
import { toMessage } from './to-message';

const FIRST_BATCH = 16;
/** A quorum queue gives one consumer no more than 2,000 messages. */
const LARGEST_BATCH = 2000;
/** A batch is sized to take about this much memory, going by the largest message of the batch before. */
const BATCH_BYTES = 16 * 2 ** 20;
/** For each ack, the broker walks past all earlier unacked messages of the channel. So a scan moves on to a new channel. */
const KEPT_PER_CHANNEL = 1000;
const MAX_CHANNELS = 64;
/** A quorum queue loses the order if one nack covers more than 32 messages, or if 32 nacks are waiting to be applied. */
const MESSAGES_PER_NACK = 32;
const NACKS_AT_ONCE = 16;
const REPLAY_TIMEOUT_MS = 30_000;

/** A run of unacked dead letters. Only the last tag is kept, so that a large queue does not fill our memory. */
interface Kept {
  readonly channel: Channel;
  readonly lastTag: number;
  readonly count: number;
}

/**
 * One pass over a dead-letter queue. Messages stay unacked until the end, so the broker keeps them whatever happens. A
 * consumer stops at its prefetch, so each batch uses a new consumer.
 */
export class DeadLetterScan {
  stale = false;
  private stopped = false;
  private failure: unknown;
  private readonly kept: Kept[] = [];
  private readonly channels: Channel[] = [];
  private keptOnChannel = 0;
  private hasAcked = false;

  constructor(
    private readonly broker: Broker,
    private readonly model: ChannelModel,
    private readonly queue: string,
    private readonly replayTo: string,
    private readonly visit: DeadLetterVisitor,
  ) {}

  async run(): Promise<void> {
    try {
      await this.addChannel();
      await this.readAll();
      await this.requeueKept();
      if (this.hasAcked) await this.waitForAcks();
    } catch (error) {
      if (!this.stale || replyCode(error) === ACCESS_REFUSED) throw error;
      throw new Error(`Reading "${this.queue}" was cut off. No dead letter is lost; try again.`, {
        cause: error,
      });
    } finally {
      for (const channel of this.channels) await closeChannel(channel);
    }
    if (this.failure) throw this.failure;
  }

  private get channel(): Channel {
    return this.channels.at(-1)!;
  }

  private async addChannel(): Promise<void> {
    const channel = await openChannel(this.model);
    acceptLateDeliveries(channel);
    channel.once('close', () => (this.stale = true));
    this.channels.push(channel);
    this.keptOnChannel = 0;
  }

  private async readAll(): Promise<void> {
    let remaining = await this.countReady();
    const keptPerChannel = Math.max(KEPT_PER_CHANNEL, remaining / MAX_CHANNELS);
    for (let size = FIRST_BATCH; remaining > 0;) {
      if (this.hasAcked && !this.stopped && this.keptOnChannel >= keptPerChannel) await this.addChannel();
      const wanted = Math.min(size, remaining);
      const deadLetters = await this.fetch(wanted);
      remaining -= deadLetters.length;
      await this.visitAll(deadLetters);
      if (deadLetters.length < wanted)
        return this.stopped ? undefined : this.fail(this.incomplete(remaining));
      // A quorum queue puts a requeued message behind those requeued earlier. To keep the order, read all of those too.
      if (this.stopped && !wasReturnedToQuorum(deadLetters.at(-1)!)) return;
      size = nextBatchSize(deadLetters);
    }
  }

  private incomplete(missing: number): Error {
    return new Error(
      `The scan missed ${missing} of the dead letters in "${this.queue}": another process took them meanwhile, or they expired. Try again.`,
    );
  }

  private async countReady(): Promise<number> {
    return (await countQueue(this.channel, this.queue)).messageCount;
  }

  /** Resolves to fewer than `count` if another consumer has taken messages meanwhile. */
  private async fetch(count: number): Promise<AmqpMessage[]> {
    const deadLetters: AmqpMessage[] = [];
    let complete!: () => void;
    const completed = new Promise<void>((resolve) => (complete = resolve));
    await this.channel.prefetch(count);
    const { consumerTag } = await this.channel.consume(this.queue, (deadLetter) => {
      if (deadLetter && deadLetters.push(deadLetter) === count) complete();
    });
    // Messages in transit are not counted as ready, so one count of zero does not prove that the queue is exhausted.
    for (let quiet = 0; deadLetters.length < count && quiet < 4;) {
      const before = deadLetters.length;
      await stallProofSettlesWithin(500, completed);
      if (deadLetters.length === before && (await this.countReady()) === 0) quiet++;
      else quiet = 0;
    }
    await this.channel.cancel(consumerTag);
    // The channel keeps the consumer's callback, which must not keep the messages.
    return deadLetters.splice(0);
  }

  private async visitAll(deadLetters: AmqpMessage[]): Promise<void> {
    const left = new Set(deadLetters);
    const replays: Promise<unknown>[] = [];
    for (const deadLetter of deadLetters) {
      if (this.stopped) break;
      try {
        const verdict = this.visit(toMessage(deadLetter, this.broker.settings.exchange));
        if (verdict === 'stop') this.stopped = true;
        else if (verdict === 'remove') this.remove(deadLetter, left);
        else if (verdict !== 'keep') replays.push(this.replay(deadLetter, verdict.replay, left));
      } catch (error) {
        this.fail(error);
      }
    }
    if (!(await stallProofSettlesWithin(REPLAY_TIMEOUT_MS, Promise.all(replays)))) {
      const cause = this.broker.producer.fault() ?? 'RabbitMQ did not confirm';
      throw new Error(
        `The replay to "${this.replayTo}" timed out (${cause}). The rest stays in "${this.queue}".`,
      );
    }
    for (const rest = [...left]; rest.length > 0;) {
      const run = rest.splice(0, MESSAGES_PER_NACK);
      this.keptOnChannel += run.length;
      this.kept.push({ channel: this.channel, lastTag: run.at(-1)!.fields.deliveryTag, count: run.length });
    }
  }

  private async replay(deadLetter: AmqpMessage, headers: Headers, left: Set<AmqpMessage>): Promise<void> {
    try {
      const target = { exchange: '', routingKey: this.replayTo };
      if (!(await republish(this.broker, deadLetter, headers, target, this))) {
        throw new Error(
          `There is no queue "${this.replayTo}" to replay to, so its dead letters stay in "${this.queue}". ` +
            'Start the service first. The dead letters of a broadcast can be replayed only from an instance that handles it.',
        );
      }
      this.remove(deadLetter, left);
    } catch (error) {
      this.fail(error);
    }
  }

  private remove(deadLetter: AmqpMessage, left: Set<AmqpMessage>): void {
    this.channel.ack(deadLetter);
    this.hasAcked = true;
    left.delete(deadLetter);
  }

  private fail(error: unknown): void {
    this.stopped = true;
    this.failure ??= error;
  }

  /**
   * A quorum queue loses the acks that it has not applied when their channel closes, and those messages come back. It counts
   * a cancelled consumer until all of its messages are settled. The wait is bounded, since the consumer may be another's.
   */
  private async waitForAcks(): Promise<void> {
    for (let pause = 1; pause < 4000; pause *= 1.5) {
      if ((await countQueue(this.channel, this.queue)).consumerCount === 0) return;
      await sleep(pause);
    }
  }

  /** Requeues the kept messages in order, and waits until they count as ready, so that the next scan finds them all. */
  private async requeueKept(): Promise<void> {
    let expected = await this.countReady();
    while (this.kept.length > 0) {
      // Nacks on two channels could overtake each other, so a round uses one.
      const { channel } = this.kept[0]!;
      const round = this.kept.slice(0, NACKS_AT_ONCE).filter((run) => run.channel === channel);
      for (const { lastTag, count } of this.kept.splice(0, round.length)) {
        channel.nack(tagged(lastTag), true, true);
        expected += count;
      }
      // The wait is bounded, since another consumer may be taking them.
      let countReady = await this.countReady();
      for (let pause = 1; countReady < expected && pause < 4000; pause *= 1.5) {
        await sleep(pause);
        countReady = await this.countReady();
      }
      expected = countReady;
    }
  }
}

function nextBatchSize(batch: readonly AmqpMessage[]): number {
  const largest = Math.max(...batch.map(({ content }) => content.length), 1);
  return Math.max(FIRST_BATCH, Math.min(batch.length * 2, LARGEST_BATCH, Math.floor(BATCH_BYTES / largest)));
}

function wasReturnedToQuorum({ fields, properties: { headers } }: AmqpMessage): boolean {
  return fields.redelivered && (headers?.['x-delivery-count'] ?? headers?.['x-acquired-count']) !== undefined;
}
