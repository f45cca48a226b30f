import type { Channel, Message } from 'amqplib';
import { closeChannel } from '../connection/channels';

/**
 * Acks and nacks the deliveries of one channel. The acks of one turn of the event loop are sent together: one frame for
 * all tags below the oldest unsettled delivery, and one for each tag above it, so a slow handler delays no other ack.
 */
export class Acknowledger {
  /** The broker has taken back whatever was unsettled. */
  stale = false;
  /** Why it is stale, in whole sentences for the log. */
  staleReason: string | undefined;
  /** Delivery tags, oldest first. */
  private readonly unsettled = new Set<number>();
  /** Acks that are not sent yet. Only tags are kept, so that their messages can be garbage-collected meanwhile. */
  private acked: number[] = [];
  private retired = false;
  private closing: Promise<void> | undefined;
  private readonly flushLater = (): void => this.flush();

  constructor(readonly channel: Channel) {
    channel.once('close', () => (this.stale = true));
  }

  track(message: Message): void {
    this.unsettled.add(message.fields.deliveryTag);
  }

  ack(message: Message): void {
    if (this.stale || !this.unsettled.delete(message.fields.deliveryTag)) return;
    if (this.acked.push(message.fields.deliveryTag) === 1) setImmediate(this.flushLater);
  }

  /** Nacks at once, so that no later multiple ack covers it. From 4.3, a reject would count as a failed delivery. */
  release(message: Message): void {
    if (this.stale || !this.unsettled.delete(message.fields.deliveryTag)) return;
    try {
      this.channel.nack(message, false, true);
    } catch {
      this.stale = true;
    }
    this.closeIfDone();
  }

  /** Closes the channel once its last delivery is settled. */
  retire(): void {
    this.retired = true;
    this.closeIfDone();
  }

  /** Sends the acks, and leaves the rest for the broker to take back. */
  close(): Promise<void> {
    if (!this.closing) {
      this.retired = false;
      this.flush();
      this.stale = true;
      this.closing = closeChannel(this.channel);
    }
    return this.closing;
  }

  private flush(): void {
    const { acked } = this;
    if (this.stale || acked.length === 0) return;
    this.acked = [];
    const oldest = this.unsettled.values().next().value ?? Infinity;
    const last = acked.reduce((highest, tag) => (tag < oldest && tag > highest ? tag : highest), 0);
    try {
      if (last > 0) this.channel.ack(tagged(last), true);
      for (const tag of acked) if (tag > oldest) this.channel.ack(tagged(tag));
    } catch {
      this.stale = true;
    }
    this.closeIfDone();
  }

  private closeIfDone(): void {
    if (this.retired && this.unsettled.size === 0) void this.close();
  }
}

/** A stand-in for a message, with the one field that amqplib reads to ack or nack it. */
export function tagged(deliveryTag: number): Message {
  return { fields: { deliveryTag } } as Message;
}
