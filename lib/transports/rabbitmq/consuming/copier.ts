import type { ChannelModel, Message } from 'amqplib';
import { RetryStrategyEnum, type Headers, type SubscriptionSpec } from '../../../engine/transport';
import type { Broker } from '../broker.interface';
import { isRefusal, RefusedError } from '../connection/broker-errors';
import { DELAY_HEADER } from '../headers';
import { sendCopy, type Target } from '../publishing/send-copy';
import { names, roundDelay } from '../topology/names';
import { deadLetterQueue, deferralQueue, type Queue } from '../topology/queues';
import type { Settler } from './settler';

/** How long a refused deferral is taken to hold for the next ones. The broker logs each refusal as an error. */
const REFUSAL_MS = 60_000;

interface Copy {
  readonly raw: Message;
  readonly headers: Headers;
  readonly settler: Settler;
}

/** Stores one subscription's retries and dead letters, and declares the places for them. */
export class Copier {
  /** Rounded, shortest first. */
  private readonly delays: number[];
  private readonly usesPlugin: boolean;
  private hasWayBack = false;
  /** False if the account may not bind, so that only its operator can have made the way back. */
  private hasBoundWayBack = false;
  /** Deferred messages wait in a classic queue of the subscription's own. */
  private staysClassic = false;
  /** By delay. */
  private readonly refusals = new Map<number, { error: unknown; until: number }>();
  /** The declaration before the first deferred copy, by waiting queue. */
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
    const { topology, settings } = this.broker;
    if (this.spec.deadLetter) await topology.queue(model, deadLetterQueue(settings, this.spec.name));
    if (this.usesPlugin || this.delays.length > 0 || this.hasWayBack) await this.declareWayBack(model);
    if (!this.usesPlugin) for (const ms of this.delays) await topology.wait(model, ms);
  }

  park(copy: Copy): Promise<void> {
    const queue = deadLetterQueue(this.broker.settings, this.spec.name);
    const target = { exchange: '', routingKey: queue.name };
    return this.store(copy, target, queue.name, (model) => this.broker.topology.queue(model, queue));
  }

  async delay(copy: Copy, ms: number): Promise<void> {
    const rounded = roundDelay(ms);
    const { settings, consumer, topology } = this.broker;
    const routingKey = this.queue.name;
    if (rounded === 0) return this.store(copy, { exchange: '', routingKey }, routingKey, this.declareQueue);
    if (!this.hasWayBack) await consumer.run((model) => this.declareWayBack(model));
    if (this.usesPlugin) {
      const exchange = names.delayedExchange(settings.exchange);
      await this.send(copy, {
        exchange,
        routingKey,
        headers: { 'x-delay': Math.ceil(ms) },
        mandatory: false,
      });
      return;
    }
    // An account that cannot make the queue for this delay falls back on the next longer one known at boot.
    const longer = settings.declare ? undefined : this.delays.find((delay) => delay >= rounded);
    if (longer !== undefined && longer !== rounded && (await this.send(copy, this.waitTarget(rounded))))
      return;
    const wait = longer ?? rounded;
    const queue = names.waitQueue(settings.exchange, wait);
    await this.store(copy, this.waitTarget(wait), queue, (model) => topology.wait(model, wait));
  }

  /**
   * As `delay`, for a message that waits for another instance. Nobody has prepared for that, and the caller can wait by
   * itself. So this rejects where a retry would take a longer delay, or trust a binding that may not be there.
   */
  async defer(copy: Copy, ms: number): Promise<void> {
    const refusal = this.refusals.get(ms);
    if (refusal && performance.now() < refusal.until) throw refusal.error;
    const { consumer, settings, topology } = this.broker;
    try {
      if (!this.hasWayBack && !this.staysClassic) await consumer.run((model) => this.prepareToDefer(model));
      if (this.staysClassic) {
        const queue = deferralQueue(this.queue.name);
        const target = { exchange: '', routingKey: queue.name, expiration: Math.ceil(ms) };
        return await this.declareAndStore(copy, target, queue.name, (model) => topology.queue(model, queue));
      }
      if (this.usesPlugin) return await this.delay(copy, ms);
      if (!this.hasBoundWayBack && this.delays.length === 0) {
        throw new RefusedError(
          `This account may not bind "${this.queue.name}" to "${names.retryExchange(settings.exchange)}".`,
        );
      }
      const wait = roundDelay(ms);
      const queue = names.waitQueue(settings.exchange, wait);
      await this.declareAndStore(copy, this.waitTarget(wait), queue, (model) => topology.wait(model, wait));
    } catch (error) {
      if (isRefusal(error)) this.refusals.set(ms, { error, until: performance.now() + REFUSAL_MS });
      throw error;
    }
  }

  /** Whoever chose classic queues and has no retries may be on a broker that must not get quorum queues. */
  private async prepareToDefer(model: ChannelModel): Promise<void> {
    const { settings, topology } = this.broker;
    const entry = names.waitExchange(settings.exchange);
    this.staysClassic = settings.queueType === 'classic' && !(await topology.exists(model, entry));
    if (!this.staysClassic) await this.declareWayBack(model);
  }

  private async declareWayBack(model: ChannelModel): Promise<void> {
    const { topology, settings } = this.broker;
    const entry = (this.usesPlugin ? names.delayedExchange : names.waitExchange)(settings.exchange);
    await topology.exchange(model, entry);
    const exit = this.usesPlugin ? entry : names.retryExchange(settings.exchange);
    this.hasBoundWayBack = await topology.bindWayBack(model, this.queue.name, exit);
    if (!this.usesPlugin) this.broker.orphans.start();
    else if (!this.hasWayBack && this.queue.arguments['x-queue-type'] === 'quorum') {
      this.broker.logger.warn(
        `"${this.spec.name}" can lose retries. With RetryStrategyEnum.DELAYED_MESSAGE_EXCHANGE the plugin delivers them without a confirm, ` +
          'so those that fall due while the broker is stopped never reach a quorum queue. Use RetryStrategyEnum.DEAD_LETTER_TTL.',
      );
    }
    this.hasWayBack = true;
  }

  private waitTarget(ms: number): Target {
    const exchange = names.waitExchange(this.broker.settings.exchange);
    return { exchange, routingKey: this.queue.name, headers: { [DELAY_HEADER]: String(ms) } };
  }

  /** Returned copies without a message id cannot be told from stored ones, which would then be sent twice. */
  private async declareAndStore(
    copy: Copy,
    target: Target,
    queue: string,
    declare: (model: ChannelModel) => Promise<void>,
  ): Promise<void> {
    if (!this.prepared.has(queue)) {
      const declared = this.broker.consumer.run(declare).catch((error: unknown) => {
        // An account that may not declare the queue can still use it, if it exists.
        if (isRefusal(error)) return;
        this.prepared.delete(queue);
        throw error;
      });
      this.prepared.set(queue, declared);
    }
    await this.prepared.get(queue);
    await this.store(copy, target, queue, declare);
  }

  /** A copy that comes back has found its queue missing, so that is declared and the copy sent again. */
  private async store(
    copy: Copy,
    target: Target,
    queue: string,
    declare: (model: ChannelModel) => Promise<void>,
  ): Promise<void> {
    for (let attempt = 1; !(await this.send(copy, target)); attempt++) {
      if (attempt === 4) throw new Error(`The copy did not reach the queue "${queue}". Check its bindings.`);
      await this.broker.consumer.run(declare);
    }
  }

  private send({ raw, headers, settler }: Copy, target: Target): Promise<boolean> {
    return sendCopy(this.broker, raw, headers, target, settler);
  }
}
