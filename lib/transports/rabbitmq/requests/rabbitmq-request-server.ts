import type { Channel, Message } from 'amqplib';
import type { RequestServer } from '../../../engine/transport';
import { quote, settlesWithin } from '../../kit';
import type { Broker } from '../broker.interface';
import { replyText } from '../connection/broker-errors';
import { countQueue, withChannel } from '../connection/channels';
import { Consumer } from '../consuming/consumer';
import type { Acknowledger } from '../consuming/acknowledger';
import { requestQueue } from '../topology/queues';
import { DropLog } from './drop-log';
import { PrefetchWindow } from './prefetch-window';

export type Answer = (body: Buffer, release?: () => void) => Promise<Buffer | undefined>;

/** The direct reply-to addresses of RabbitMQ and LavinMQ. Any other would let a caller write to a queue through this service. */
const DIRECT_REPLY_ADDRESS = /^amq\.(rabbitmq|direct)\.reply-to\./;
/** The AMQP `type` of the empty messages that use up the prefetch of an instance that stops. */
const FILLER = 'eventbus-filler';
const FILL_TIMEOUT_MS = 3000;
const COUNT_TIMEOUT_MS = 1000;
const FILL_PAUSE_MS = 20;
const MAX_FILLERS_AT_ONCE = 256;

/** Answers this service's requests. It takes only as many as it can run, so the rest wait, and expire, in the broker. */
export class RabbitmqRequestServer implements RequestServer {
  private readonly queue: string;
  private readonly consumer: Consumer;
  private readonly window: PrefetchWindow;
  private readonly drops: DropLog;
  private stopping: Promise<void> | undefined;

  constructor(
    private readonly broker: Broker,
    concurrency: number,
    private readonly answer: Answer,
  ) {
    const queue = requestQueue(broker.settings, broker.service);
    this.queue = queue.name;
    this.window = new PrefetchWindow(concurrency);
    this.drops = new DropLog(broker.logger, queue.name);
    this.consumer = new Consumer(broker, {
      queue: queue.name,
      prefetch: this.window.size,
      declare: (model) => broker.topology.queue(model, queue),
      receive: (request, acker) => void this.handle(request, acker),
    });
  }

  get serving(): boolean {
    return !this.stopping && this.consumer.consuming;
  }

  async start(): Promise<void> {
    await this.consumer.open();
    await this.consumer.start();
  }

  stop(): Promise<void> {
    return (this.stopping ??= this.fillPrefetch().then(async () => {
      await this.consumer.stop();
      this.window.ackAll();
    }));
  }

  close(): Promise<void> {
    this.drops.flush();
    this.window.ackAll();
    return this.consumer.close();
  }

  /**
   * A quorum queue requeues what is on its way to a consumer that cancels. The next instance could not tell such a
   * request from one that began in a process that crashed, and would drop it. Nothing is on its way to a consumer whose
   * prefetch is used up, so this one stops acking, and sends empty messages to the queue until that is so.
   */
  private async fillPrefetch(): Promise<void> {
    const { window, broker } = this;
    const deadline = performance.now() + FILL_TIMEOUT_MS;
    if (await this.isLastInstance()) return;
    const full = window.withholdAcks();
    const options = { type: FILLER, expiration: FILL_TIMEOUT_MS };
    const send = async (): Promise<unknown> =>
      broker
        .publisher('')
        .publish({ routingKey: this.queue, body: Buffer.alloc(0), options, headerBytes: 0 });
    // Other instances consume some of the fillers, so each round sends twice as many.
    for (let share = 1; window.free > 0 && performance.now() < deadline; share *= 2) {
      if (!this.consumer.consuming || broker.producer.fault()) return;
      const sent = Array.from({ length: Math.min(window.free * share, MAX_FILLERS_AT_ONCE) }, send);
      await settlesWithin(deadline - performance.now(), Promise.race([full, Promise.allSettled(sent)]));
      await settlesWithin(FILL_PAUSE_MS, full);
    }
  }

  /** Also false if the broker does not answer in time. */
  private async isLastInstance(): Promise<boolean> {
    const { model } = this.broker.consumer;
    let consumers: number | undefined;
    const count = async (channel: Channel): Promise<void> => {
      consumers = (await countQueue(channel, this.queue)).consumerCount;
    };
    if (model) await settlesWithin(COUNT_TIMEOUT_MS, withChannel(model, count));
    return consumers === 1;
  }

  private async handle(request: Message, acker: Acknowledger): Promise<void> {
    const release = this.window.take(request, acker);
    const { replyTo, correlationId, type } = request.properties;
    try {
      if (type === FILLER) return;
      if (!DIRECT_REPLY_ADDRESS.test(String(replyTo))) {
        const found =
          replyTo === undefined
            ? 'It has no reply address'
            : `It asks for a reply to ${quote(String(replyTo))}`;
        return this.drops.note(
          'address',
          `${found}, and only direct reply-to is answered. Call with bus.client().`,
        );
      }
      if (request.fields.redelivered) {
        return this.drops.note(
          'redelivered',
          'It is a redelivery, so it may have run on an instance that crashed or lost its connection.',
        );
      }
      const body = await this.answer(request.content, release);
      release();
      if (!body) return;
      const reply = { routingKey: replyTo, body, options: { correlationId }, headerBytes: 0 };
      await this.broker.publisher('').publish(reply);
    } catch (error) {
      this.broker.logger.warn(`A reply could not be sent: ${replyText(error)}`);
    } finally {
      release();
    }
  }
}
