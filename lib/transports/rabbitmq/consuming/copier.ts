import type { ChannelModel, Message } from 'amqplib';
import { RetryStrategyEnum, type Headers, type SubscriptionSpec } from '../../../engine/transport';
import { getOrCreate } from '../../kit';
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

/** A queue to republish to, the route that leads there, and how to declare the queue if it is missing. */
interface Destination {
  readonly queue: string;
  readonly target: Target;
  readonly declare: (model: ChannelModel) => Promise<void>;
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
    return this.store(copy, this.toQueue(deadLetterQueue(this.broker.settings, this.spec.name)));
  }

  async delay(copy: Copy, ms: number): Promise<void> {
    const rounded = roundDelay(ms);
    const { settings, consumer } = this.broker;
    const routingKey = this.queue.name;
    if (rounded === 0) return this.store(copy, { ...this.toQueue(this.queue), declare: this.declareQueue });
    if (!this.hasWayBack) await consumer.run((model) => this.declareWayBack(model));
    if (this.usesPlugin) {
      const exchange = names.delayedExchange(settings.exchange);
      const headers = { 'x-delay': Math.ceil(ms) };
      await this.send(copy, { exchange, routingKey, headers, mandatory: false });
      return;
    }
    // An account that cannot make the queue for this delay falls back on the next longer one known at boot.
    const longer = settings.declare ? undefined : this.delays.find((delay) => delay >= rounded);
    const isUnprepared = longer !== undefined && longer !== rounded;
    if (isUnprepared && (await this.send(copy, this.toWaitQueue(rounded).target))) return;
    await this.store(copy, this.toWaitQueue(longer ?? rounded));
  }

  /**
   * As `delay`, for a message that waits for another instance. Nobody has prepared for that, and the caller can wait by
   * itself. So this rejects where a retry would take a longer delay, or trust a binding that may not be there.
   */
  async defer(copy: Copy, ms: number): Promise<void> {
    const refusal = this.refusals.get(ms);
    if (refusal && performance.now() < refusal.until) throw refusal.error;
    const { consumer, settings } = this.broker;
    try {
      if (!this.hasWayBack && !this.staysClassic) await consumer.run((model) => this.prepareToDefer(model));
      if (this.staysClassic)
        return await this.declareAndStore(copy, this.toQueue(deferralQueue(this.queue.name), Math.ceil(ms)));
      if (this.usesPlugin) return await this.delay(copy, ms);
      if (!this.hasBoundWayBack && this.delays.length === 0) {
        throw new RefusedError(
          `This account may not bind "${this.queue.name}" to "${names.retryExchange(settings.exchange)}".`,
        );
      }
      await this.declareAndStore(copy, this.toWaitQueue(roundDelay(ms)));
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

  private toQueue(queue: Queue, expiration?: number): Destination {
    const target = { exchange: '', routingKey: queue.name, expiration };
    return { queue: queue.name, target, declare: (model) => this.broker.topology.queue(model, queue) };
  }

  private toWaitQueue(ms: number): Destination {
    const { settings, topology } = this.broker;
    const headers = { [DELAY_HEADER]: String(ms) };
    return {
      queue: names.waitQueue(settings.exchange, ms),
      target: { exchange: names.waitExchange(settings.exchange), routingKey: this.queue.name, headers },
      declare: (model) => topology.wait(model, ms),
    };
  }

  /** Returned copies without a message id cannot be told from stored ones, which would then be sent twice. */
  private async declareAndStore(copy: Copy, destination: Destination): Promise<void> {
    await getOrCreate(this.prepared, destination.queue, () =>
      this.broker.consumer.run(destination.declare).catch((error: unknown) => {
        // An account that may not declare the queue can still use it, if it exists.
        if (isRefusal(error)) return;
        this.prepared.delete(destination.queue);
        throw error;
      }),
    );
    await this.store(copy, destination);
  }

  /** A copy that comes back has found its queue missing, so that is declared and the copy sent again. */
  private async store(copy: Copy, { queue, target, declare }: Destination): Promise<void> {
    for (let attempt = 1; !(await this.send(copy, target)); attempt++) {
      if (attempt === 4) throw new Error(`The copy did not reach the queue "${queue}". Check its bindings.`);
      await this.broker.consumer.run(declare);
    }
  }

  private send({ raw, headers, settler }: Copy, target: Target): Promise<boolean> {
    return sendCopy(this.broker, raw, headers, target, settler);
  }
}
