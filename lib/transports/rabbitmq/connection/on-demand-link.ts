import type { ChannelModel } from 'amqplib';
import type { Endpoint } from '../settings';
import { Link } from './link';

/** A connection that is opened on first use, logs nothing, and is given up after a round of failed attempts. */
export class OnDemandLink {
  private link: Link | undefined;
  private closed = false;

  constructor(
    private readonly name: string,
    private readonly endpoint: Endpoint,
  ) {}

  /** The broker's reason for reading no more publishes. */
  get blocked(): string | undefined {
    return this.link?.blocked;
  }

  async connected(): Promise<ChannelModel> {
    if (this.closed) throw new Error('The connection to RabbitMQ is closed.');
    const link = (this.link ??= Link.open(this.name, this.endpoint, undefined));
    try {
      return await link.connected();
    } catch (error) {
      if (this.link === link) this.link = undefined;
      await link.close();
      throw error;
    }
  }

  isLive(model: ChannelModel): boolean {
    return this.link?.model === model;
  }

  async close(): Promise<void> {
    this.closed = true;
    await this.link?.close();
  }
}
