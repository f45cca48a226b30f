import type { ConfirmChannel, Message } from 'amqplib';
import { InFlightList } from '../../kit';
import { withGracePeriod } from '../connection/with-grace-period';
import { FrameBatch } from './frame-batch';
import type { Publication } from './publication';

/** A publication whose caller waits for the broker's answer. */
export interface PendingPublish {
  readonly publication: Publication;
  readonly resolve: (routed: boolean) => void;
  readonly reject: (error: Error) => void;
  /** It has been written at least once. */
  wasSent: boolean;
  returned: boolean;
  withdrawn: boolean;
  /** It was unconfirmed when the broker closed the channel because of a message, so it may be the cause. */
  suspect: boolean;
  nacks: number;
  /** Its publish sequence number on the channel that it was last written to. */
  sequence: number;
}

interface Confirm {
  deliveryTag: number;
  multiple: boolean;
}

/**
 * Matches one channel's confirms and returns to what was written on it. It counts for itself, because amqplib 0.10
 * miscounts after a publish that throws, and forgets some callbacks when a channel closes.
 */
export class ConfirmWindow {
  readonly unconfirmed = new InFlightList<PendingPublish>();
  /** Once set, nothing more is written to this channel. */
  draining = false;
  private readonly batch: FrameBatch;
  private onEmpty: (() => void) | undefined;
  private next = 1;

  constructor(
    readonly channel: ConfirmChannel,
    exchange: string,
    private readonly onRoom: () => void,
    private readonly onNack: (pending: PendingPublish) => void,
  ) {
    this.batch = new FrameBatch(channel, exchange);
    channel.on('ack', (confirm: Confirm) => this.settle(confirm, true));
    channel.on('nack', (confirm: Confirm) => this.settle(confirm, false));
    channel.on('return', (message: Message) => this.markReturned(message));
    channel.once('close', () => this.onEmpty?.());
  }

  /** Throws, with nothing written, for a message that amqplib cannot encode. */
  write(pending: PendingPublish): void {
    this.batch.publish(pending.publication);
    pending.wasSent = true;
    pending.returned = false;
    pending.sequence = this.next++;
    this.unconfirmed.add(pending);
  }

  /** Resolves once every publish is acked or nacked, the channel has closed, or the grace period is over. */
  drain(): Promise<void> {
    this.draining = true;
    return withGracePeriod(
      new Promise<void>((resolve) => (this.unconfirmed.size === 0 ? resolve() : (this.onEmpty = resolve))),
    );
  }

  private settle({ deliveryTag, multiple }: Confirm, accepted: boolean): void {
    let entry = this.unconfirmed.first;
    while (entry && entry.item.sequence <= deliveryTag) {
      const { item: pending, after } = entry;
      if (multiple || pending.sequence === deliveryTag) {
        this.unconfirmed.remove(entry);
        if (accepted) pending.resolve(!pending.returned);
        else this.onNack(pending);
      }
      entry = after;
    }
    if (this.unconfirmed.size === 0) this.onEmpty?.();
    this.onRoom();
  }

  /** A return has no sequence number, so this marks every publish with its id and key. That can duplicate but never lose one. */
  private markReturned({ fields, properties }: Message): void {
    const [hasId, hasKey] = [sentAs(properties.messageId), sentAs(fields.routingKey)];
    for (const pending of this.unconfirmed.items()) {
      const { routingKey, options } = pending.publication;
      if (hasId(options.messageId) && hasKey(routingKey)) pending.returned = true;
    }
  }
}

/** Half a surrogate pair, as in a text that was cut short, comes back as U+FFFD. */
function sentAs(returned: string | undefined): (sent: string | undefined) => boolean {
  if (!returned?.includes('\ufffd')) return (sent) => sent === returned;
  return (sent = '') => Buffer.from(sent).toString() === returned;
}
