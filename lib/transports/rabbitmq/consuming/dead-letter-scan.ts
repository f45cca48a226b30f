import { setTimeout as sleep } from 'node:timers/promises';
import type { Channel, Message as AmqpMessage } from 'amqplib';
import type { Headers } from '../../../engine/transport';
import { type DeadLetterVisitor, stallProofSettlesWithin } from '../../kit';
import type { Broker } from '../broker.interface';
import { acceptLateDeliveries } from '../connection/amqplib-internals';
import { countQueue } from '../connection/channels';
import { sendCopy } from '../publishing/send-copy';
import { tagged } from './settler';
import { toMessage } from './to-message';

const FIRST_BATCH = 16;
const LARGEST_BATCH = 256;
/** A quorum queue keeps no order among more than 32 letters in one nack, or among 32 nacks that it has yet to apply. */
const LETTERS_A_NACK = 32;
const NACKS_AT_ONCE = 16;
const REPLAY_PATIENCE_MS = 30_000;

/** A run of unacked letters. The tag alone is remembered, so that a large queue does not fill our memory. */
interface Kept {
  readonly lastTag: number;
  readonly count: number;
}

/**
 * One pass over a dead-letter queue. Letters stay unacked until the end, and so stay the broker's whatever happens.
 * A consumer stops at its prefetch, so each batch has a new one.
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
      let remaining = await this.ready();
      for (let size = FIRST_BATCH; remaining > 0; size = Math.min(size * 2, LARGEST_BATCH)) {
        const letters = await this.take(Math.min(size, remaining));
        if (letters.length === 0) break;
        remaining -= letters.length;
        await this.judge(letters);
        // A quorum queue puts what comes back behind what came back before. To keep the order, all of that must go round.
        if (this.stopped && !wasReturnedToQuorum(letters.at(-1)!)) break;
      }
      await this.giveBack();
    } catch (error) {
      if (!this.stale) throw error;
      throw new Error(`Reading "${this.queue}" was cut off. No letter is lost; try again.`, { cause: error });
    }
    if (this.failure) throw this.failure;
  }

  private async ready(): Promise<number> {
    return (await countQueue(this.channel, this.queue)).messageCount;
  }

  /** Gives fewer if someone else has taken letters meanwhile. */
  private async take(count: number): Promise<AmqpMessage[]> {
    const letters: AmqpMessage[] = [];
    let complete!: () => void;
    const completed = new Promise<void>((resolve) => (complete = resolve));
    await this.channel.prefetch(count);
    const { consumerTag } = await this.channel.consume(this.queue, (letter) => {
      if (letter && letters.push(letter) === count) complete();
    });
    // Letters that are on their way are not counted as ready, so one empty count proves nothing.
    for (let quiet = 0; letters.length < count && quiet < 4;) {
      const before = letters.length;
      await stallProofSettlesWithin(500, completed);
      if (letters.length === before && (await this.ready()) === 0) quiet++;
      else quiet = 0;
    }
    await this.channel.cancel(consumerTag);
    return [...letters];
  }

  private async judge(letters: AmqpMessage[]): Promise<void> {
    const left = new Set(letters);
    const replays: Promise<unknown>[] = [];
    for (const letter of letters) {
      if (this.stopped) break;
      try {
        const verdict = this.visit(toMessage(letter, this.broker.settings.exchange));
        if (verdict === 'stop') this.stopped = true;
        else if (verdict !== 'keep') replays.push(this.replay(letter, verdict.replay, left));
      } catch (error) {
        this.fail(error);
      }
    }
    if (!(await stallProofSettlesWithin(REPLAY_PATIENCE_MS, Promise.all(replays)))) {
      const cause = this.broker.producer.fault() ?? 'RabbitMQ did not confirm';
      throw new Error(
        `The replay to "${this.replayTo}" timed out (${cause}). The rest stays in "${this.queue}".`,
      );
    }
    for (const rest = [...left]; rest.length > 0;) {
      const run = rest.splice(0, LETTERS_A_NACK);
      this.kept.push({ lastTag: run.at(-1)!.fields.deliveryTag, count: run.length });
    }
  }

  private async replay(letter: AmqpMessage, headers: Headers, left: Set<AmqpMessage>): Promise<void> {
    try {
      const target = { exchange: '', routingKey: this.replayTo };
      if (!(await sendCopy(this.broker, letter, headers, target, this))) {
        throw new Error(
          `There is no queue "${this.replayTo}" to replay to, so its letters stay in "${this.queue}". ` +
            'Start the service first. The letters of a broadcast can be replayed only from an instance that handles it.',
        );
      }
      this.channel.ack(letter);
      left.delete(letter);
    } catch (error) {
      this.fail(error);
    }
  }

  private fail(error: unknown): void {
    this.stopped = true;
    this.failure ??= error;
  }

  /** In order, and until they count as ready, so that the next scan finds them all. */
  private async giveBack(): Promise<void> {
    let expected = await this.ready();
    while (this.kept.length > 0) {
      for (const { lastTag, count } of this.kept.splice(0, NACKS_AT_ONCE)) {
        this.channel.nack(tagged(lastTag), true, true);
        expected += count;
      }
      // Bounded, since someone else may be taking them.
      let ready = await this.ready();
      for (let pause = 1; ready < expected && pause < 4000; pause *= 1.5) {
        await sleep(pause);
        ready = await this.ready();
      }
      expected = ready;
    }
  }
}

function wasReturnedToQuorum({ fields, properties: { headers } }: AmqpMessage): boolean {
  return fields.redelivered && (headers?.['x-delivery-count'] ?? headers?.['x-acquired-count']) !== undefined;
}
