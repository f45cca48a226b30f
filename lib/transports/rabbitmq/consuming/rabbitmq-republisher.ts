import type { ChannelModel, Message } from 'amqplib';
import { RetryStrategyEnum, type Headers, type SubscriptionSpec } from '../../../engine/transport';
import { getOrCreate } from '../../kit';
import type { Broker } from '../broker.interface';
import { isRefusal, PRECONDITION_FAILED, RefusedError, replyCode } from '../connection/broker-errors';
import { OwnHeader } from '../headers';
import { republish, type Target } from '../publishing/republish';
import { names, roundArbitraryDelay, roundDelay } from '../topology/names';
import { deadLetterQueue, deferralQueue, type Queue } from '../topology/queues';
import type { Acknowledger } from './acknowledger';

/** After a refused deferral, others with the same delay fail at once for this long. The broker logs each refusal. */
const REFUSAL_MS = 60_000;

interface Republication {
  readonly raw: Message;
  readonly headers: Headers;
  readonly acker: Acknowledger;
}

/** A queue to republish to, the route that leads there, and how to declare the queue if it is missing. */
interface Destination {
  readonly queue: string;
  readonly target: Target;
  readonly declare: (model: ChannelModel) => Promise<void>;
}

/** Republishes one subscription's messages as retries and dead letters, and declares the queues that hold them. */
export class RabbitmqRepublisher {
  /** The delays known at boot, rounded, shortest first. */
  private readonly delays: number[];
  private readonly usesPlugin: boolean;
  private hasRetryRoute = false;
  /** False if the account may not bind. The binding that returns retries to the queue then exists only if an operator made it. */
  private hasBoundRetryRoute = false;
  /** If true, deferred messages wait in a classic queue that belongs to this subscription. */
  private staysClassic = false;
  private hasForeignDeadLetterQueue = false;
  /** The recently refused deferrals, by delay. */
  private readonly refusals = new Map<number, { error: unknown; until: number }>();
  /** The declaration that precedes the first deferral to each wait queue. */
  private readonly prepared = new Map<string, Promise<void>>();

  constructor(
    private readonly broker: Broker,
    private readonly spec: SubscriptionSpec,
    private readonly queue: Queue,
    private readonly declareQueue: (model: ChannelModel) => Promise<void>,
  ) {
    this.delays = [...new Set(spec.delays.map(roundDelay))].filter((ms) => ms > 0).sort((a, b) => a - b);
    this.usesPlugin = spec.strategy === RetryStrategyEnum.DELAYED_MESSAGE_EXCHANGE;
  }

  /** The subscription's queue must exist. */
  async declare(model: ChannelModel): Promise<void> {
    const { topology } = this.broker;
    if (this.spec.deadLetter && !this.hasForeignDeadLetterQueue) await this.declareDeadLetterQueue(model);
    if (this.usesPlugin || this.delays.length > 0 || this.hasRetryRoute) await this.declareRetryRoute(model);
    if (!this.usesPlugin) for (const ms of this.delays) await topology.wait(model, ms);
  }

  park(message: Republication): Promise<void> {
    return this.store(message, this.toQueue(deadLetterQueue(this.broker.settings, this.spec.name)));
  }

  async delay(message: Republication, ms: number, isArbitrary = false): Promise<void> {
    const rounded =
      isArbitrary && !this.delays.includes(roundDelay(ms)) ? roundArbitraryDelay(ms) : roundDelay(ms);
    const { settings, consumer } = this.broker;
    const routingKey = this.queue.name;
    if (rounded === 0)
      return this.store(message, { ...this.toQueue(this.queue), declare: this.declareQueue });
    if (!this.hasRetryRoute) await consumer.run((model) => this.declareRetryRoute(model));
    if (this.usesPlugin) {
      const exchange = names.delayedExchange(settings.exchange);
      const headers = { 'x-delay': Math.ceil(ms) };
      await this.send(message, { exchange, routingKey, headers, mandatory: false });
      return;
    }
    // An account that cannot make the queue for this delay falls back on the next longer one known at boot.
    const longer = settings.declare ? undefined : this.delays.find((delay) => delay >= rounded);
    const isUnprepared = longer !== undefined && longer !== rounded;
    if (isUnprepared && (await this.send(message, this.toWaitQueue(rounded).target))) return;
    await this.store(message, this.toWaitQueue(longer ?? rounded));
  }

  /**
   * As `delay`, for a message that waits for another instance. No queue was declared for that at boot, and the caller can
   * hold the message itself. So this rejects where `delay` would wait longer, or rely on a binding that may be missing.
   */
  async defer(message: Republication, ms: number): Promise<void> {
    const refusal = this.refusals.get(ms);
    if (refusal && performance.now() < refusal.until) throw refusal.error;
    const { consumer, settings } = this.broker;
    try {
      if (!this.hasRetryRoute && !this.staysClassic)
        await consumer.run((model) => this.prepareToDefer(model));
      const ownQueue = this.staysClassic && this.toQueue(deferralQueue(this.queue.name), Math.ceil(ms));
      if (ownQueue) return await this.declareAndStore(message, ownQueue);
      if (this.usesPlugin) return await this.delay(message, ms);
      if (!this.hasBoundRetryRoute && this.delays.length === 0) {
        throw new RefusedError(
          `This account may not bind "${this.queue.name}" to "${names.retryExchange(settings.exchange)}".`,
        );
      }
      await this.declareAndStore(message, this.toWaitQueue(roundDelay(ms)));
    } catch (error) {
      if (isRefusal(error)) this.refusals.set(ms, { error, until: performance.now() + REFUSAL_MS });
      throw error;
    }
  }

  /** The library whose queue is taken over may have had a dead-letter queue by the name that ours would get. */
  private async declareDeadLetterQueue(model: ChannelModel): Promise<void> {
    const { topology, settings, logger } = this.broker;
    const queue = deadLetterQueue(settings, this.spec.name);
    try {
      await topology.queue(model, queue);
    } catch (error) {
      if (!this.spec.takeOver || replyCode((error as Error).cause) !== PRECONDITION_FAILED) throw error;
      this.hasForeignDeadLetterQueue = true;
      logger.warn(
        `The queue "${queue.name}" exists with other arguments, and is taken over as it is for the dead letters of "${this.spec.name}". ` +
          'Make sure that nothing consumes or expires its messages, or empty and delete it.',
      );
    }
  }

  /** A service with classic queues and no retries may be on a broker where quorum queues must not be created. */
  private async prepareToDefer(model: ChannelModel): Promise<void> {
    const { settings, topology } = this.broker;
    const entry = names.waitExchange(settings.exchange);
    this.staysClassic = settings.queueType === 'classic' && !(await topology.exists(model, entry));
    if (!this.staysClassic) await this.declareRetryRoute(model);
  }

  private async declareRetryRoute(model: ChannelModel): Promise<void> {
    const { topology, settings } = this.broker;
    const entry = (this.usesPlugin ? names.delayedExchange : names.waitExchange)(settings.exchange);
    await topology.exchange(model, entry);
    const exit = this.usesPlugin ? entry : names.retryExchange(settings.exchange);
    this.hasBoundRetryRoute = await topology.bindRetryRoute(model, this.queue.name, exit);
    if (!this.usesPlugin) this.broker.orphans.checks.start();
    else if (!this.hasRetryRoute && this.queue.arguments['x-queue-type'] === 'quorum') {
      this.broker.logger.warn(
        `"${this.spec.name}" can lose retries. With RetryStrategyEnum.DELAYED_MESSAGE_EXCHANGE the plugin delivers them without a confirm, ` +
          'so those that fall due while the broker is stopped never reach a quorum queue. Use RetryStrategyEnum.DEAD_LETTER_TTL.',
      );
    }
    this.hasRetryRoute = true;
  }

  private toQueue(queue: Queue, expiration?: number): Destination {
    const target = { exchange: '', routingKey: queue.name, expiration };
    return { queue: queue.name, target, declare: (model) => this.broker.topology.queue(model, queue) };
  }

  private toWaitQueue(ms: number): Destination {
    const { settings, topology } = this.broker;
    const headers = { [OwnHeader.delay]: String(ms) };
    return {
      queue: names.waitQueue(settings.exchange, ms),
      target: { exchange: names.waitExchange(settings.exchange), routingKey: this.queue.name, headers },
      declare: (model) => topology.wait(model, ms),
    };
  }

  /**
   * Declares the queue before the first publish. Waiting for a return instead would duplicate messages that have no id,
   * since a returned one cannot be told from those that were stored.
   */
  private async declareAndStore(message: Republication, destination: Destination): Promise<void> {
    await getOrCreate(this.prepared, destination.queue, () =>
      this.broker.consumer.run(destination.declare).catch((error: unknown) => {
        // An account that may not declare the queue can still use it, if it exists.
        if (isRefusal(error)) return;
        this.prepared.delete(destination.queue);
        throw error;
      }),
    );
    await this.store(message, destination);
  }

  /** If the broker returns the message, its queue is missing. The queue is then declared, and the message sent again. */
  private async store(message: Republication, { queue, target, declare }: Destination): Promise<void> {
    for (let attempt = 1; !(await this.send(message, target)); attempt++) {
      if (attempt === 4)
        throw new Error(`The republished message did not reach the queue "${queue}". Check its bindings.`);
      await this.broker.consumer.run(declare);
    }
  }

  private send({ raw, headers, acker }: Republication, target: Target): Promise<boolean> {
    return republish(this.broker, raw, headers, target, acker);
  }
}
