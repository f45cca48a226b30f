import { setTimeout as sleep } from 'node:timers/promises';
import type { ChannelModel, Message } from 'amqplib';
import { exponentialBackoff, SUBSCRIPTION_CLOSED } from '../../kit';
import type { Broker } from '../broker.interface';
import { acceptLateDeliveries, isAtLeast } from '../connection/amqplib-internals';
import { ACCESS_REFUSED, isClosedChannel, replyCode, replyText } from '../connection/broker-errors';
import { openChannel, withChannel } from '../connection/channels';
import { briefly } from '../connection/briefly';
import { explainRefusal } from '../topology/explain-refusal';
import { Settler } from './settler';
import { CANCELLED_REASON, closedChannelReason } from './stale-reason';

/** A quorum queue that is being deleted cancels its consumers a moment before it is gone. */
const DELETION_MS = 1000;
const backoff = exponentialBackoff(100, 5000);

export interface ConsumerSpec {
  readonly queue: string;
  readonly prefetch: number;
  /** Makes sure that the queue exists and is bound. */
  declare(model: ChannelModel): Promise<void>;
  receive(message: Message, settler: Settler): void;
}

/** Keeps a queue declared, and consumed while that is wanted, through lost connections, channels and queues. */
export class Consumer {
  private wanted = false;
  private closed = false;
  private declaredOn: ChannelModel | undefined;
  private settler: Settler | undefined;
  /** Every open channel: the present one, and those whose queue went while handlers ran. */
  private readonly settlers = new Set<Settler>();
  private tag: string | undefined;
  /** True from the consume until the cancel is confirmed. */
  private accepting = false;
  private work: Promise<unknown> = Promise.resolve();
  private timer: NodeJS.Timeout | undefined;
  private failures = 0;
  private lastProblem: string | undefined;
  private unwatch: (() => void) | undefined;

  constructor(
    private readonly broker: Broker,
    private readonly spec: ConsumerSpec,
  ) {}

  get consuming(): boolean {
    return this.wanted && this.tag !== undefined;
  }

  /** Rejects if the queue cannot be declared, unless the boot is not to wait for the broker. */
  async open(): Promise<void> {
    const { consumer: link, settings } = this.broker;
    if (settings.waitForConnection) await link.run((model) => this.declare(model));
    this.unwatch = link.watch(() => void this.sync());
    void this.sync();
  }

  /** Rejects only for an account that may not read. Other faults are logged, and mended in the background. */
  async start(): Promise<void> {
    this.wanted = true;
    const synced = this.sync();
    if (!this.broker.settings.waitForConnection) return briefly(synced);
    const error = await synced;
    if (replyCode(error) === ACCESS_REFUSED) throw explainRefusal(error, 'queue', this.spec.queue, false);
  }

  stop(): Promise<void> {
    this.wanted = false;
    return briefly(this.sync());
  }

  async close(): Promise<void> {
    this.closed = true;
    this.wanted = this.accepting = false;
    this.unwatch?.();
    clearTimeout(this.timer);
    await Promise.all([briefly(this.work), ...[...this.settlers].map((settler) => settler.close())]);
  }

  /** Brings the broker into line with what is wanted, one attempt at a time. Resolves to the attempt's error. */
  private sync(): Promise<unknown> {
    return (this.work = this.work.then(async () => {
      const { model } = this.broker.consumer;
      if (!model || this.closed) return undefined;
      try {
        await this.reconcile(model);
        this.failures = 0;
        this.lastProblem = undefined;
        return undefined;
      } catch (error) {
        // A channel can close in the very tick in which it opens, before anyone listens.
        if (this.settler && isClosedChannel(error)) this.lose(this.settler, undefined);
        if (this.broker.consumer.model === model) this.recover(replyText(error));
        return error;
      }
    }));
  }

  private async reconcile(model: ChannelModel): Promise<void> {
    if (!this.wanted && this.tag !== undefined) {
      await this.settler?.channel.cancel(this.tag);
      this.tag = undefined;
      this.accepting = false;
    }
    if (this.declaredOn !== model) await this.declare(model);
    if (!this.wanted || this.tag !== undefined) return;

    const settler = this.settler ?? (await this.openSettler(model));
    if (this.closed) return settler.close();
    // For each consumer: quorum queues refuse a prefetch for the whole channel.
    await settler.channel.prefetch(Math.min(this.spec.prefetch, 65_535));
    this.accepting = !this.closed;
    const { consumerTag } = await settler.channel.consume(this.spec.queue, (message) => {
      if (!message) return this.cancelled(model, settler);
      settler.track(message);
      if (this.accepting) this.spec.receive(message, settler);
      else settler.release(message);
    });
    if (this.settler === settler) this.tag = consumerTag;
  }

  private async declare(model: ChannelModel): Promise<void> {
    await this.spec.declare(model);
    this.declaredOn = model;
  }

  private async openSettler(model: ChannelModel): Promise<Settler> {
    const channel = await openChannel(model);
    acceptLateDeliveries(channel);
    const settler = (this.settler = new Settler(channel));
    this.settlers.add(settler);
    let problem: string | undefined;
    channel.on('error', (error) => {
      problem = replyText(error);
      settler.staleReason = closedChannelReason(error);
    });
    channel.once('close', () => {
      // A tick later, the link knows whether the whole connection went, and why.
      queueMicrotask(() => {
        const link = this.broker.consumer;
        settler.staleReason ??= link.model === model || this.closed ? SUBSCRIPTION_CLOSED : link.lossReason;
      });
      this.settlers.delete(settler);
      this.lose(settler, problem);
    });
    return settler;
  }

  /**
   * The deliveries of a deleted queue come to nobody else, so their handlers may finish. From 4.3, a cancel on a queue that
   * still exists is a consumer timeout. The broker does not say which deliveries it took back, so we requeue them all.
   */
  private cancelled(model: ChannelModel, settler: Settler): void {
    this.lose(settler, 'the broker cancelled the consumer, as for a deleted queue or a consumer timeout');
    if (!isAtLeast(model, 4, 3) || settler.stale) return;
    // As part of `work`, so that the queue is not declared again before we have asked.
    this.work = this.work.then(async () => {
      await sleep(DELETION_MS);
      const exists = await withChannel(model, (channel) => channel.checkQueue(this.spec.queue)).catch(
        (error: unknown) => replyCode(error) === ACCESS_REFUSED,
      );
      if (!exists) return;
      settler.staleReason ??= CANCELLED_REASON;
      await settler.close();
    });
  }

  private lose(settler: Settler, problem: string | undefined): void {
    if (this.settler !== settler) return;
    this.settler = this.tag = undefined;
    if (!settler.stale) settler.retire();
    this.recover(problem);
  }

  /** No problem is named for a lost connection, which the link reports. */
  private recover(problem: string | undefined): void {
    if (this.closed) return;
    this.declaredOn = undefined;
    if (problem !== undefined && problem !== this.lastProblem) {
      this.broker.logger.warn(`Not consuming the queue "${this.spec.queue}", and trying again: ${problem}`);
    }
    this.lastProblem = problem;
    clearTimeout(this.timer);
    this.timer = setTimeout(() => void this.sync(), backoff(this.failures++));
  }
}
