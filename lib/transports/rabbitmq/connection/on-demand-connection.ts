// An app's fake timers must not keep the connection open.
import { clearTimeout, setTimeout } from 'node:timers';
import type { ChannelModel } from 'amqplib';
import { closedError } from '../../kit';
import type { Endpoint } from '../settings';
import { ManagedConnection } from './managed-connection';

/** An idle connection closes after this long. Under a connection limit, another instance may need its slot to boot. */
const IDLE_MS = 2000;

/** A connection that is open only while it is in use. It logs nothing, and gives up after one round of failed attempts. */
export class OnDemandConnection {
  /** Undefined while nothing uses it. */
  current: ManagedConnection | undefined;
  private users = 0;
  private idleTimer: NodeJS.Timeout | undefined;
  private retiring: Promise<void> | undefined;
  private closed = false;

  constructor(
    private readonly name: string,
    private readonly endpoint: Endpoint,
  ) {}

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

  private retire(): void {
    this.retiring = this.current?.close();
    this.current = undefined;
  }

  private async connected(): Promise<ChannelModel> {
    // Wait for the previous connection to close, since it may hold the last slot under a connection limit.
    await this.retiring;
    if (this.closed) throw closedError('RabbitMQ');
    const connection = (this.current ??= new ManagedConnection(this.name, this.endpoint, undefined));
    try {
      return await connection.connected();
    } catch (error) {
      if (this.current === connection) this.current = undefined;
      await connection.close();
      throw error;
    }
  }

  isLive(model: ChannelModel): boolean {
    return this.current?.model === model;
  }

  async close(): Promise<void> {
    this.closed = true;
    clearTimeout(this.idleTimer);
    await Promise.all([this.retiring, this.current?.close()]);
  }
}
