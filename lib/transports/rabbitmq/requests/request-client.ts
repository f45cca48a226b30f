import type { Channel, ChannelModel } from 'amqplib';
import { closedError } from '../../kit';
import { isClosedChannel, NOT_FOUND, replyCode, replyText } from '../connection/broker-errors';
import { closeChannel, countQueue, openChannel } from '../connection/channels';
import type { ManagedConnection } from '../connection/managed-connection';

const REPLY_TO = 'amq.rabbitmq.reply-to';
/** The longest `expiration` that the broker takes. */
const MAX_TIMEOUT_MS = 2 ** 32 - 1;

interface Call {
  readonly body: Buffer;
  readonly deadline: number;
  resolve(reply: Buffer | undefined): void;
  reject(error: unknown): void;
}

/** Calls one service, on a channel of its own. A request waits for a connection, but is never sent twice. */
export class RequestClient {
  /** This map and the next are keyed by correlation id. */
  private readonly unsent = new Map<string, Call>();
  private readonly sent = new Map<string, Call>();
  /** The callers of `countConsumers` that wait for the next count. */
  private readonly counting: ((consumers: number) => void)[] = [];
  private lastId = 0;
  private channel: Channel | undefined;
  private sending = false;
  private closed = false;
  private readonly unwatch: () => void;

  constructor(
    private readonly connection: ManagedConnection,
    private readonly queue: string,
  ) {
    this.unwatch = connection.watch(() => void this.sendAll());
  }

  async call(body: Buffer, timeout: number, signal: AbortSignal): Promise<Buffer | undefined> {
    signal.throwIfAborted();
    if (this.closed) throw closedError('RabbitMQ');
    const id = String(++this.lastId);
    let abort!: () => void;
    try {
      return await new Promise((resolve, reject) => {
        abort = (): void => {
          this.unsent.delete(id);
          reject(signal.reason);
        };
        signal.addEventListener('abort', abort);
        this.unsent.set(id, { body, deadline: performance.now() + timeout, resolve, reject });
        void this.sendAll();
      });
    } finally {
      signal.removeEventListener('abort', abort);
      this.sent.delete(id);
    }
  }

  /** Waits for a connection. Zero when the broker does not tell. */
  countConsumers(): Promise<number> {
    if (this.closed) return Promise.resolve(0);
    return new Promise((resolve) => {
      this.counting.push(resolve);
      void this.sendAll();
    });
  }

  async close(): Promise<void> {
    this.closed = true;
    for (const resolve of this.counting.splice(0)) resolve(0);
    this.unwatch();
    this.rejectAll(this.unsent, 'The connection to RabbitMQ closed before the request was sent.');
    this.rejectAll(
      this.sent,
      'The connection to RabbitMQ closed before the reply came. The request may have run.',
    );
    if (this.channel) await closeChannel(this.channel);
  }

  /** The queue outlives its instances for a while, so only its count of consumers tells whether anyone serves. */
  private async sendAll(): Promise<void> {
    if (this.sending) return;
    this.sending = true;
    while (this.connection.model && !this.connection.fault() && this.unsent.size + this.counting.length > 0) {
      const { model } = this.connection;
      // Take the calls before counting, since the count may be out of date for a call that is made later.
      const ids = [...this.unsent.keys()];
      const counting = this.counting.splice(0);
      let consumerCount = 0;
      try {
        const channel = this.channel ?? (await this.open(model));
        ({ consumerCount } = await countQueue(channel, this.queue));
        for (const id of ids) {
          if (consumerCount > 0) this.send(channel, id);
          else this.takeUnsent(id)?.resolve(undefined);
        }
      } catch (error) {
        if (isClosedChannel(error)) this.channel = undefined;
        if (this.connection.model !== model) continue;
        for (const id of ids) {
          if (replyCode(error) === NOT_FOUND) this.takeUnsent(id)?.resolve(undefined);
          else this.takeUnsent(id)?.reject(new Error(`The request was not sent: ${replyText(error)}`));
        }
      } finally {
        for (const resolve of counting) resolve(consumerCount);
      }
    }
    this.sending = false;
  }

  private send(channel: Channel, id: string): void {
    const call = this.unsent.get(id);
    if (!call) return;
    const expiration = Math.min(Math.floor(call.deadline - performance.now()), MAX_TIMEOUT_MS);
    if (expiration > 0) {
      channel.sendToQueue(this.queue, call.body, {
        correlationId: id,
        replyTo: REPLY_TO,
        expiration,
        mandatory: true,
      });
    }
    this.unsent.delete(id);
    this.sent.set(id, call);
  }

  private async open(model: ChannelModel): Promise<Channel> {
    const channel = await openChannel(model);
    let cause = 'the connection was lost';
    channel.on('error', (error) => (cause = replyText(error)));
    channel.once('close', () => {
      this.channel = undefined;
      this.rejectAll(this.sent, `No reply can come: ${cause}. The request may have run.`);
    });
    channel.on('return', ({ properties }) => this.sent.get(properties.correlationId)?.resolve(undefined));
    await channel.consume(
      REPLY_TO,
      (reply) => reply && this.sent.get(reply.properties.correlationId)?.resolve(reply.content),
      { noAck: true },
    );
    if (this.closed) await closeChannel(channel);
    return (this.channel = channel);
  }

  private takeUnsent(id: string): Call | undefined {
    const call = this.unsent.get(id);
    this.unsent.delete(id);
    return call;
  }

  private rejectAll(calls: Map<string, Call>, message: string): void {
    for (const call of calls.values()) call.reject(new Error(message));
    calls.clear();
  }
}
