import { setTimeout as sleep } from 'node:timers/promises';
import type { ChannelModel } from 'amqplib';
import { closedError, DelayQueue } from '../../kit';
import { isClosedChannel, replyCode, replyText } from '../connection/broker-errors';
import { closeChannel, openConfirmChannel } from '../connection/channels';
import type { Link } from '../connection/link';
import { briefly } from '../connection/briefly';
import { ConfirmWindow, type Pending } from './confirm-window';
import { headerRoom, noRoom } from './header-room';
import { type Publication, UnencodableError } from './publication';

/** Bounds what sits in socket buffers, and what a lost connection makes us send twice. */
const MAX_UNCONFIRMED = 1024;
/** RabbitMQ 3 nacks while a queue elects a leader. Few tries, since each repeats the message in the other queues. */
const NACK_PAUSES_MS = [250, 1000, 2000, 4000];
/** After a nack that is not followed by a resend, the channel is replaced this much later, and so no more often. */
const REPLACE_AFTER_MS = 2000;

/**
 * Publishes to one exchange, in order, until each message is confirmed. What a lost channel leaves unconfirmed is sent
 * again. When the broker closed the channel over a message, those go one at a time, so that only the bad one fails.
 */
export class Publisher {
  private waiting: Pending[] = [];
  /** Nacked, and pausing apart, so that one full queue holds up no other event. */
  private readonly resting = new DelayQueue<[Pending, ConfirmWindow]>(([pending, nackedOn]) => {
    void this.replace(nackedOn);
    this.waiting.push(pending);
    this.pump();
  });
  private window: ConfirmWindow | undefined;
  private replacement: NodeJS.Timeout | undefined;
  private room = 0;
  private opening = false;
  /** A suspect is out, and nothing may join it. */
  private isolating = false;
  private closed = false;
  private onIdle: (() => void) | undefined;
  private readonly unwatch: () => void;

  constructor(
    private readonly link: Link,
    private readonly exchange: string,
    /** Runs before each new channel. If it fails, the broker's answer to the publish tells the caller why. */
    private readonly prepare: (model: ChannelModel) => Promise<void>,
  ) {
    this.unwatch = link.watch(() => this.pump());
  }

  /** Resolves once confirmed: to false if the broker returned it as unroutable. */
  publish(publication: Publication): Promise<boolean> {
    return new Promise((resolve, reject) => {
      if (this.closed) throw closedError('RabbitMQ');
      const pending = {
        publication,
        resolve,
        reject,
        left: false,
        returned: false,
        withdrawn: false,
        suspect: false,
        nacks: 0,
        sequence: 0,
      };
      if (this.waiting.length === 0 && this.hasRoom()) return this.write(pending);
      this.waiting.push(pending);
      this.pump();
    });
  }

  /** True if it is certain that the message never left. */
  withdraw(source: object): boolean {
    const index = this.waiting.findIndex((pending) => pending.publication.source === source);
    if (index >= 0) {
      const [pending] = this.waiting.splice(index, 1) as [Pending];
      pending.reject(new Error('The message was withdrawn.'));
      this.unclog();
      return !pending.left;
    }
    for (const pending of this.unanswered()) {
      if (pending.publication.source === source) pending.withdrawn = true;
    }
    this.unclog();
    return false;
  }

  /** Gives a working broker a moment to confirm the rest, then rejects it. */
  async close(): Promise<void> {
    await briefly(
      new Promise<void>((resolve) => {
        this.onIdle = resolve;
        this.pump();
      }),
    );
    this.closed = true;
    this.unwatch();
    clearTimeout(this.replacement);
    const { window } = this;
    const unanswered = [...this.unanswered(), ...this.waiting.splice(0)];
    this.window = undefined;
    this.resting.takeAll();
    for (const pending of unanswered) {
      const fate = pending.left ? 'It may have been delivered.' : 'It was not sent.';
      pending.reject(
        new Error(`The connection to RabbitMQ closed before the message was confirmed. ${fate}`),
      );
    }
    if (!window) return;
    const closing = closeChannel(window.channel);
    if (this.link.blocked === undefined) await closing;
  }

  private unanswered(): Pending[] {
    return [...(this.window?.unconfirmed.items() ?? []), ...this.resting.items().map(([pending]) => pending)];
  }

  /** A queue without a majority confirms nothing. What was given up on must not keep other events out for ever. */
  private unclog(): void {
    const { window } = this;
    if (!window || this.hasRoom() || this.link.fault()) return;
    for (const pending of window.unconfirmed.items()) if (!pending.withdrawn) return;
    void this.replace(window);
  }

  private hasRoom(): boolean {
    if (!this.window || this.window.draining || this.link.blocked !== undefined) return false;
    return this.window.unconfirmed.size < (this.isolating ? 1 : MAX_UNCONFIRMED);
  }

  private pump(): void {
    while (this.waiting.length > 0 && this.hasRoom()) this.write(this.waiting.shift()!);
    if (this.waiting.length > 0 && !this.window && !this.opening) void this.open();
    if (
      this.onIdle &&
      (this.link.fault() || this.waiting.length + (this.window?.unconfirmed.size ?? 0) === 0)
    ) {
      this.onIdle();
    }
  }

  private write(pending: Pending): void {
    const { original, headerBytes } = pending.publication;
    if (pending.withdrawn || original?.stale) return pending.reject(new Error('The message was withdrawn.'));
    if (headerBytes > this.room) return pending.reject(noRoom(headerBytes, this.room));
    try {
      this.window!.write(pending);
      this.isolating = pending.suspect;
    } catch (error) {
      if (!isClosedChannel(error)) {
        return pending.reject(new UnencodableError(`AMQP cannot carry the message: ${replyText(error)}`));
      }
      // The channel is closing, and has not said so yet.
      this.waiting.unshift(pending);
      this.lose(this.window!, undefined);
    }
  }

  private async open(): Promise<void> {
    const { model } = this.link;
    if (!model || this.closed) return;
    this.opening = true;
    try {
      await this.prepare(model).catch(() => {});
      const channel = await openConfirmChannel(model);
      const window: ConfirmWindow = new ConfirmWindow(
        channel,
        this.exchange,
        () => this.pump(),
        (pending) => this.rest(pending, window),
      );
      let refusal: unknown;
      channel.on('error', (error) => (refusal = error));
      // A tick later, the link knows whether the whole connection went, and why.
      channel.once('close', () => queueMicrotask(() => this.lose(window, refusal ?? this.protocolError())));
      this.room = headerRoom(model);
      if (this.closed) await closeChannel(channel);
      else this.window = window;
    } catch {
      await sleep(100);
    }
    this.opening = false;
    this.pump();
  }

  private rest(pending: Pending, nackedOn: ConfirmWindow): void {
    const pause = pending.publication.resend === false ? undefined : NACK_PAUSES_MS[pending.nacks++];
    if (pause === undefined) {
      this.replacement ??= setTimeout(() => {
        this.replacement = undefined;
        void this.replace(nackedOn);
      }, REPLACE_AFTER_MS).unref();
      return pending.reject(
        new Error(
          'RabbitMQ did not take the message: a queue that it goes to is full or has failed. Other queues may have received it.',
        ),
      );
    }
    pending.suspect = false;
    this.resting.add([pending, nackedOn], pause);
  }

  /** On RabbitMQ 3.10, a channel that first met a queue during an election asks the dead leader for ever. */
  private async replace(window: ConfirmWindow): Promise<void> {
    if (this.window !== window || window.draining) return;
    await window.drain();
    this.lose(window, undefined);
    await closeChannel(window.channel);
  }

  /** The broker ends the whole connection over a frame that it cannot read. */
  private protocolError(): unknown {
    const { model, lostBy } = this.link;
    return !model && (replyCode(lostBy) ?? 0) > 500 ? lostBy : undefined;
  }

  private lose(window: ConfirmWindow, refusal: unknown): void {
    if (this.window !== window) return;
    this.window = undefined;
    const again: Pending[] = [];
    for (const pending of window.unconfirmed.takeAll()) {
      if (refusal && pending.suspect) {
        pending.reject(new Error(`RabbitMQ refused the message: ${replyText(refusal)}`));
      } else {
        pending.suspect ||= refusal !== undefined;
        again.push(pending);
      }
    }
    this.waiting = again.concat(this.waiting);
    this.pump();
  }
}
