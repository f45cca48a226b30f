import { setTimeout as sleep } from 'node:timers/promises';
import type { ChannelModel } from 'amqplib';
import { closedError, DelayQueue } from '../../kit';
import { isClosedChannel, replyCode, replyText } from '../connection/broker-errors';
import { closeChannel, openConfirmChannel } from '../connection/channels';
import type { ManagedConnection } from '../connection/managed-connection';
import { withGracePeriod } from '../connection/with-grace-period';
import { ConfirmWindow, type PendingPublish } from './confirm-window';
import { headerRoom, noRoom } from './header-room';
import { type Publication, UnencodableError } from './publication';

/** Bounds what sits in socket buffers, and what a lost connection makes us send twice. */
const MAX_UNCONFIRMED = 1024;
/** RabbitMQ 3 nacks while a queue elects a leader. Resends are few, since each duplicates the message in other bound queues. */
const NACK_BACKOFF_MS = [250, 1000, 2000, 4000];
/** After a nack that is not resent, the channel is replaced this much later, which also limits how often that happens. */
const REPLACE_AFTER_MS = 2000;

/**
 * Publishes to one exchange, in order, until each message is confirmed. A lost channel's unconfirmed messages are sent
 * again: one at a time if the broker closed the channel because of a message, so that only that message fails.
 */
export class Publisher {
  private waiting: PendingPublish[] = [];
  /** Nacked messages wait for their resend here, apart from the rest, so that one full queue holds up no other event. */
  private readonly backingOff = new DelayQueue<[PendingPublish, ConfirmWindow]>(([pending, nackedOn]) => {
    void this.replace(nackedOn);
    this.waiting.push(pending);
    this.sendWaiting();
  });
  private window: ConfirmWindow | undefined;
  private replacement: NodeJS.Timeout | undefined;
  private room = 0;
  private opening = false;
  /** True while a `suspect` is in flight. It must be alone, so that a refusal can be attributed to it. */
  private isolating = false;
  private closed = false;
  private onIdle: (() => void) | undefined;
  private readonly unwatch: () => void;

  constructor(
    private readonly connection: ManagedConnection,
    private readonly exchange: string,
    /** Runs before each new channel. If it fails, the broker's answer to the publish tells the caller why. */
    private readonly prepare: (model: ChannelModel) => Promise<void>,
  ) {
    this.unwatch = connection.watch(() => this.sendWaiting());
  }

  /** Resolves once confirmed: to false if the broker returned it as unroutable. */
  publish(publication: Publication): Promise<boolean> {
    return new Promise((resolve, reject) => {
      if (this.closed) throw closedError('RabbitMQ');
      const pending = {
        publication,
        resolve,
        reject,
        wasSent: false,
        returned: false,
        withdrawn: false,
        suspect: false,
        nacks: 0,
        sequence: 0,
      };
      if (this.waiting.length === 0 && this.hasRoom()) return this.write(pending);
      this.waiting.push(pending);
      this.sendWaiting();
    });
  }

  /** Cancels a publish. Returns true if it is certain that the message was never sent. */
  withdraw(source: object): boolean {
    const index = this.waiting.findIndex((pending) => pending.publication.source === source);
    if (index >= 0) {
      const [pending] = this.waiting.splice(index, 1) as [PendingPublish];
      pending.reject(new Error('The message was withdrawn.'));
      this.replaceIfStuck();
      return !pending.wasSent;
    }
    for (const pending of this.unanswered()) {
      if (pending.publication.source === source) pending.withdrawn = true;
    }
    this.replaceIfStuck();
    return false;
  }

  /** Gives a working broker a moment to confirm the rest, then rejects it. */
  async close(): Promise<void> {
    await withGracePeriod(
      new Promise<void>((resolve) => {
        this.onIdle = resolve;
        this.sendWaiting();
      }),
    );
    this.closed = true;
    this.unwatch();
    clearTimeout(this.replacement);
    const { window } = this;
    const unanswered = [...this.unanswered(), ...this.waiting.splice(0)];
    this.window = undefined;
    this.backingOff.takeAll();
    for (const pending of unanswered) {
      const fate = pending.wasSent ? 'It may have been delivered.' : 'It was not sent.';
      pending.reject(
        new Error(`The connection to RabbitMQ closed before the message was confirmed. ${fate}`),
      );
    }
    if (!window) return;
    const closing = closeChannel(window.channel);
    if (this.connection.blocked === undefined) await closing;
  }

  private unanswered(): PendingPublish[] {
    return [
      ...(this.window?.unconfirmed.items() ?? []),
      ...this.backingOff.items().map(([pending]) => pending),
    ];
  }

  /** A quorum queue without a majority confirms nothing, so a channel that is full of withdrawn messages is replaced. */
  private replaceIfStuck(): void {
    const { window } = this;
    if (!window || this.hasRoom() || this.connection.fault()) return;
    for (const pending of window.unconfirmed.items()) if (!pending.withdrawn) return;
    void this.replace(window);
  }

  private hasRoom(): boolean {
    if (!this.window || this.window.draining || this.connection.blocked !== undefined) return false;
    return this.window.unconfirmed.size < (this.isolating ? 1 : MAX_UNCONFIRMED);
  }

  private sendWaiting(): void {
    while (this.waiting.length > 0 && this.hasRoom()) this.write(this.waiting.shift()!);
    if (this.waiting.length > 0 && !this.window && !this.opening) void this.open();
    if (!this.onIdle) return;
    const outstanding = this.waiting.length + (this.window?.unconfirmed.size ?? 0);
    if (outstanding === 0 || this.connection.fault()) this.onIdle();
  }

  private write(pending: PendingPublish): void {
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
      // The channel is closing, but has not emitted `close` yet.
      this.waiting.unshift(pending);
      this.onChannelLost(this.window!, undefined);
    }
  }

  private async open(): Promise<void> {
    const { model } = this.connection;
    if (!model || this.closed) return;
    this.opening = true;
    try {
      await this.prepare(model).catch(() => {});
      const channel = await openConfirmChannel(model);
      const window: ConfirmWindow = new ConfirmWindow(
        channel,
        this.exchange,
        () => this.sendWaiting(),
        (pending) => this.onNack(pending, window),
      );
      let refusal: unknown;
      channel.on('error', (error) => (refusal = error));
      // One microtask later, it is known whether the whole connection was lost, and why.
      channel.once('close', () =>
        queueMicrotask(() => this.onChannelLost(window, refusal ?? this.protocolError())),
      );
      this.room = headerRoom(model);
      if (this.closed) await closeChannel(channel);
      else this.window = window;
    } catch {
      await sleep(100);
    }
    this.opening = false;
    this.sendWaiting();
  }

  private onNack(pending: PendingPublish, nackedOn: ConfirmWindow): void {
    const pause = pending.publication.resend === false ? undefined : NACK_BACKOFF_MS[pending.nacks++];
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
    this.backingOff.add([pending, nackedOn], pause);
  }

  /** Replaces the channel. On RabbitMQ 3.10, one that first used a queue during an election keeps addressing the old leader. */
  private async replace(window: ConfirmWindow): Promise<void> {
    if (this.window !== window || window.draining) return;
    await window.drain();
    this.onChannelLost(window, undefined);
    await closeChannel(window.channel);
  }

  /** The broker closes the whole connection if it cannot read a frame. That counts as a refusal of some message in flight. */
  private protocolError(): unknown {
    const { model, lostBy } = this.connection;
    return !model && (replyCode(lostBy) ?? 0) > 500 ? lostBy : undefined;
  }

  private onChannelLost(window: ConfirmWindow, refusal: unknown): void {
    if (this.window !== window) return;
    this.window = undefined;
    const again: PendingPublish[] = [];
    for (const pending of window.unconfirmed.takeAll()) {
      if (refusal && pending.suspect) {
        pending.reject(new Error(`RabbitMQ refused the message: ${replyText(refusal)}`));
      } else {
        pending.suspect ||= refusal !== undefined;
        again.push(pending);
      }
    }
    this.waiting = again.concat(this.waiting);
    this.sendWaiting();
  }
}
