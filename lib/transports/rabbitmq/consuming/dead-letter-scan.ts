import { setTimeout as sleep } from 'node:timers/promises';
import type { Channel, Message as AmqpMessage } from 'amqplib';
import type { Headers } from '../../../engine/transport';
import { type DeadLetterVisitor, stallProofSettlesWithin } from '../../kit';
import type { Broker } from '../broker.interface';
import { acceptLateDeliveries } from '../connection/amqplib-internals';
import { countQueue } from '../connection/channels';
import { republish } from '../publishing/republish';
import { tagged } from './acknowledger';
import { toMessage } from './to-message';

const FIRST_BATCH = 16;
const LARGEST_BATCH = 256;
/** A quorum queue loses the order if one nack covers more than 32 messages, or if 32 nacks are waiting to be applied. */
const MESSAGES_PER_NACK = 32;
const NACKS_AT_ONCE = 16;
const REPLAY_TIMEOUT_MS = 30_000;

/** A run of unacked dead letters. Only the last tag is kept, so that a large queue does not fill our memory. */
interface Kept {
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

  constructor(
    private readonly broker: Broker,
    private readonly channel: Channel,
    private readonly queue: string,
    private readonly replayTo: string,
    private readonly visit: DeadLetterVisitor,
  ) {
    acceptLateDeliveries(channel);
    channel.once('close', () => (this.stale = true));
  }

  async run(): Promise<void> {
    try {
      let remaining = await this.countReady();
      for (let size = FIRST_BATCH; remaining > 0; size = Math.min(size * 2, LARGEST_BATCH)) {
        const deadLetters = await this.fetch(Math.min(size, remaining));
        if (deadLetters.length === 0) break;
        remaining -= deadLetters.length;
        await this.visitAll(deadLetters);
        // A quorum queue puts a requeued message behind those requeued earlier. To keep the order, read all of those too.
        if (this.stopped && !wasReturnedToQuorum(deadLetters.at(-1)!)) break;
      }
      await this.requeueKept();
    } catch (error) {
      if (!this.stale) throw error;
      throw new Error(`Reading "${this.queue}" was cut off. No letter is lost; try again.`, { cause: error });
    }
    if (this.failure) throw this.failure;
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
    return [...deadLetters];
  }

  private async visitAll(deadLetters: AmqpMessage[]): Promise<void> {
    const left = new Set(deadLetters);
    const replays: Promise<unknown>[] = [];
    for (const deadLetter of deadLetters) {
      if (this.stopped) break;
      try {
        const verdict = this.visit(toMessage(deadLetter, this.broker.settings.exchange));
        if (verdict === 'stop') this.stopped = true;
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
      this.kept.push({ lastTag: run.at(-1)!.fields.deliveryTag, count: run.length });
    }
  }

  private async replay(deadLetter: AmqpMessage, headers: Headers, left: Set<AmqpMessage>): Promise<void> {
    try {
      const target = { exchange: '', routingKey: this.replayTo };
      if (!(await republish(this.broker, deadLetter, headers, target, this))) {
        throw new Error(
          `There is no queue "${this.replayTo}" to replay to, so its letters stay in "${this.queue}". ` +
            'Start the service first. The letters of a broadcast can be replayed only from an instance that handles it.',
        );
      }
      this.channel.ack(deadLetter);
      left.delete(deadLetter);
    } catch (error) {
      this.fail(error);
    }
  }

  private fail(error: unknown): void {
    this.stopped = true;
    this.failure ??= error;
  }

  /** Requeues the kept messages in order, and waits until they count as ready, so that the next scan finds them all. */
  private async requeueKept(): Promise<void> {
    let expected = await this.countReady();
    while (this.kept.length > 0) {
      for (const { lastTag, count } of this.kept.splice(0, NACKS_AT_ONCE)) {
        this.channel.nack(tagged(lastTag), true, true);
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

function wasReturnedToQuorum({ fields, properties: { headers } }: AmqpMessage): boolean {
  return fields.redelivered && (headers?.['x-delivery-count'] ?? headers?.['x-acquired-count']) !== undefined;
}
