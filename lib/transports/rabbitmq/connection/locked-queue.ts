import { randomUUID } from 'node:crypto';
import type { ChannelModel, ConfirmChannel, Message, Options } from 'amqplib';
import { unlessAborted } from '../../kit';
import { closeChannel, openConfirmChannel } from './channels';

/** The AMQP `type` of the empty messages that only mark a place in the queue. It is a stored format. */
export const TOKEN = 'eventbus-token';

/**
 * Exclusive use of a queue that has `x-single-active-consumer`. The broker serves those who wait in turn. The lock, the
 * writes and the acks share one channel, so a holder that has lost the lock can change nothing, and a refusal disturbs
 * nothing else. The holder must leave a message in the queue, since only a delivery tells the next one that its turn has
 * come.
 */
export class LockedQueue {
  /** What has been delivered, in order. */
  readonly received: Message[] = [];
  /** Aborts with the cause when the channel or its consumer ends. */
  private readonly lost = new AbortController();
  private onReceived: (() => void) | undefined;

  static async open(model: ChannelModel, name: string): Promise<LockedQueue> {
    return new LockedQueue(await openConfirmChannel(model), name);
  }

  private constructor(
    readonly channel: ConfirmChannel,
    private readonly name: string,
  ) {
    const lose = (message: string) => (): void => this.lost.abort(new Error(message));
    channel.on('error', (error) => this.lost.abort(error));
    channel.on('cancel', lose(`The queue "${name}" was deleted while it was read.`));
    channel.once('close', lose(`The connection was lost while "${name}" was read.`));
  }

  /** Resolves once this consumer is the active one. A queue that may be empty gets a token, to have a delivery. */
  async lock(prefetch: number, { mayBeEmpty }: { mayBeEmpty: boolean }): Promise<void> {
    await this.channel.prefetch(prefetch);
    await this.channel.consume(this.name, (message) => {
      if (message) this.received.push(message);
      this.onReceived?.();
    });
    if (mayBeEmpty) await this.append(TOKEN, '');
    await this.receive(() => true);
  }

  /** Resolves to the message's id once it is confirmed. */
  async append(type: string, body: string): Promise<string> {
    const messageId = randomUUID();
    await this.publish([{ body: Buffer.from(body), options: { type, messageId } }]);
    return messageId;
  }

  /** Publishes in order, and resolves once all is confirmed. */
  async publish(messages: readonly { body: Buffer; options: Options.Publish }[]): Promise<void> {
    this.lost.signal.throwIfAborted();
    const confirms = messages.map(
      ({ body, options }) =>
        new Promise<void>((resolve, reject) => {
          this.channel.sendToQueue(this.name, body, { ...options, persistent: true }, (error) =>
            // Reject a turn later, so that the channel's own error, which names the cause, comes first.
            error ? setImmediate(reject, error) : resolve(),
          );
        }),
    );
    await this.whileHeld(Promise.all(confirms));
  }

  /** Resolves to the position of the first delivery, at or after `from`, that matches. */
  receive(matches: (message: Message, position: number) => boolean, from = 0): Promise<number> {
    return this.whileHeld(
      new Promise((resolve) => {
        let position = from;
        this.onReceived = (): void => {
          while (position < this.received.length && !matches(this.received[position]!, position)) position++;
          if (position < this.received.length) resolve(position);
        };
        this.onReceived();
      }),
    );
  }

  /** As `work`, but rejects with the cause as soon as the lock is lost. */
  whileHeld<T>(work: Promise<T>): Promise<T> {
    return unlessAborted(this.lost.signal, work);
  }

  /** Releases the lock, and requeues all that was not acked. */
  close(): Promise<void> {
    return closeChannel(this.channel);
  }
}
