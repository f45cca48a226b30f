// An app's fake timers must not keep the connection open.
import { clearTimeout, setTimeout } from 'node:timers';
import type { ChannelModel } from 'amqplib';
import { closedError } from '../../kit';
import type { Endpoint } from '../settings';
import { Link } from './link';

/** Under a limit on connections, an idle one takes a place that another instance needs to boot. */
const IDLE_MS = 2000;

/** A connection that is open only around its uses, logs nothing, and is given up after a round of failed attempts. */
export class OnDemandLink {
  private link: Link | undefined;
  private users = 0;
  private idleTimer: NodeJS.Timeout | undefined;
  private retiring: Promise<void> | undefined;
  private closed = false;

  constructor(
    private readonly name: string,
    private readonly endpoint: Endpoint,
  ) {}

  /** The broker's reason for reading no more publishes. */
  get blocked(): string | undefined {
    return this.link?.blocked;
  }

  /** Why a connection that has been asked for is not open. */
  get outage(): string | undefined {
    return this.link?.model ? undefined : this.link?.fault();
  }

  /** Keeps the connection open until `work` has ended. */
  async use<T>(work: (model: ChannelModel) => Promise<T>): Promise<T> {
    this.users++;
    clearTimeout(this.idleTimer);
    try {
      return await work(await this.connected());
    } finally {
      if (--this.users === 0 && !this.closed)
        this.idleTimer = setTimeout(() => this.retire(), IDLE_MS).unref();
    }
  }

  /** As `Link.watch`, for work under `use`. */
  watch(watcher: () => void): () => void {
    return this.link?.watch(watcher) ?? ((): void => {});
  }

  private retire(): void {
    this.retiring = this.link?.close();
    this.link = undefined;
  }

  private async connected(): Promise<ChannelModel> {
    // The last connection may hold the only free place.
    await this.retiring;
    if (this.closed) throw closedError('RabbitMQ');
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
    clearTimeout(this.idleTimer);
    await Promise.all([this.retiring, this.link?.close()]);
  }
}
