import type { ChannelModel } from 'amqplib';
import type { EventbusLogger } from '../../../engine/transport';
import { Outage, PollingLoop } from '../../kit';
import { closeChannel, openConfirmChannel, withChannel } from '../connection/channels';
import type { ManagedConnection } from '../connection/managed-connection';
import type { OnDemandConnection } from '../connection/on-demand-connection';
import { MAX_ORPHANS } from './queues';

const ROUND_MS = 5000;
/** This many messages or fewer cannot reach the queue's limit in bytes. */
const TOO_FEW = 4;
const MAX_BACKOFF_MS = 3_600_000;

/**
 * Notices when the queue of orphaned retries is full and rejects more. It is declared to drop its oldest, but a policy with
 * `overflow: reject-publish` overrides that. Rejected orphans stay in the wait queues, and hold up every retry there.
 */
export class OrphanWatch {
  readonly outage = new Outage(
    (fault) => this.logger.error(fault),
    () => this.logger.log(`The queue "${this.queue}" takes messages again.`),
  );
  /** Started once the wait queues are in use. A failed check is ignored, since the connections report their own outages. */
  readonly checks = PollingLoop.every(ROUND_MS, (stopping) => this.check(stopping).catch(() => {}));
  /** The queue's length after our last probe. */
  private probedAt = 0;
  private pause = ROUND_MS;
  private nextProbe = 0;

  constructor(
    private readonly queue: string,
    private readonly consumer: ManagedConnection,
    private readonly maintenance: OnDemandConnection,
    private readonly logger: EventbusLogger,
  ) {}

  private async check(stopping: AbortSignal): Promise<void> {
    const { model } = this.consumer;
    if (!model) return;
    const { messageCount } = await withChannel(model, (channel) => channel.checkQueue(this.queue));
    const isFull = await this.isFull(messageCount);
    if (stopping.aborted) return;
    if (!isFull) return this.outage.end();
    this.outage.report(
      `The queue "${this.queue}" is full and rejects messages, which holds up the retries of every handler. ` +
        'A policy sets "overflow: reject-publish" on it. Give it a policy of higher priority with "overflow: drop-head", or purge it.',
    );
  }

  private async isFull(length: number): Promise<boolean> {
    // A queue that drops its oldest never grows past its limit.
    if (length > MAX_ORPHANS) return true;
    if (length <= TOO_FEW) {
      this.probedAt = 0;
      return false;
    }
    if (this.outage.cause === undefined && !this.isProbeDue(length)) return false;
    const isRejected = await this.maintenance.use((model) => this.probe(model));
    this.probedAt = isRejected ? length : length + 1;
    return isRejected;
  }

  /** An accepted probe stays in the queue, and looks like growth to other instances. So small changes back off. */
  private isProbeDue(length: number): boolean {
    const now = performance.now();
    const isLargeChange = Math.abs(length - this.probedAt) > Math.max(this.probedAt / 4, TOO_FEW);
    if (!isLargeChange && (length === this.probedAt || now < this.nextProbe)) return false;
    this.pause = isLargeChange ? ROUND_MS : Math.min(this.pause * 2, MAX_BACKOFF_MS);
    this.nextProbe = now + this.pause;
    return true;
  }

  /** AMQP shows neither a queue's bytes nor its policy. Only a publish tells, so this sends an empty, expired message. */
  private async probe(model: ChannelModel): Promise<boolean> {
    const channel = await openConfirmChannel(model);
    try {
      return await new Promise((resolve, reject) => {
        channel.once('ack', () => resolve(false));
        channel.once('nack', () => resolve(true));
        channel.once('close', () => reject(new Error('The channel closed.')));
        channel.sendToQueue(this.queue, Buffer.alloc(0), { type: 'eventbus-probe', expiration: 0 });
      });
    } finally {
      await closeChannel(channel);
    }
  }
}
