import { setTimeout as sleep } from 'node:timers/promises';
import type { Message as AmqpMessage } from 'amqplib';
import { countHeader, Header, type Delivery, type Headers } from '../../../engine/transport';
import { OrderedDispatcher, type Resumption } from '../../kit';
import type { Broker } from '../broker.interface';
import { countQueue, tryCountQueue } from '../connection/channels';
import { TOKEN } from '../connection/locked-queue';
import { withGracePeriod } from '../connection/with-grace-period';
import type { Acknowledger } from '../consuming/acknowledger';
import { append, HANDOVER, RETRY } from './order-records';
import { SavedRetries } from './saved-retries';

/**
 * The active instance's prefetch. It must never shrink between versions: a quorum queue puts what a consumer returns behind
 * what was returned before, so the order lasts only if each consumer takes all that the last one has left.
 */
export const ORDER_WINDOW = 1000;
/** Half of the 30 minutes after which RabbitMQ closes the channel of a delivery that is not acked. */
const LONGEST_HOLD_MS = 15 * 60_000;
const POLL_MS = 100;
/** A dead instance's consumer goes within this time of its lock. One that stays longer is worth a line in the log. */
const PATIENCE_MS = 5000;
/** An instance that does not take an event gives a standby its turn, once it has been active for this long. */
const SHORTEST_TURN_MS = 2000;

export interface ActiveConsumerSpec {
  readonly queue: string;
  readonly orderQueue: string;
  toDelivery(raw: AmqpMessage, acker: Acknowledger): Delivery;
  receive(delivery: Delivery): void;
}

/**
 * One instance's turn at an ordered subscription, from its first delivery of the order queue until the channel closes. Both
 * queues are consumed on that channel, so its close frees the lock and returns every unacked event, in order.
 */
export class ActiveConsumer {
  readonly dispatcher: OrderedDispatcher;
  /** `draining`: it leaves once the bus has settled what it has. `resigning` is the same, but `start` does not undo it. */
  private state: 'consuming' | 'draining' | 'resigning' | 'left' = 'consuming';
  private attachedAt: number | undefined;
  /** The redeliveries that this instance gets are then known not to come from a crash. */
  private wasHandedOver = false;
  /** Held unacked, since only a delivery tells the next instance that its turn has come. */
  private token: AmqpMessage | undefined;
  private leaving: Promise<void> | undefined;
  private readonly retries: SavedRetries;

  constructor(
    private readonly broker: Broker,
    private readonly spec: ActiveConsumerSpec,
    readonly acker: Acknowledger,
    prefetch: number,
    private readonly closeChannel: () => Promise<void>,
  ) {
    this.retries = new SavedRetries(broker, spec.orderQueue, acker);
    this.dispatcher = new OrderedDispatcher(prefetch, {
      receive: (delivery) => spec.receive(delivery),
      resume: (source) => this.resume(source),
      saveRetry: (source, headers, ms) => this.retries.save(source, headers, ms),
      onDelayed: (headers) => this.offerTurn(headers),
      onAcked: (source) => this.retries.remove(source),
      onIdle: () => void this.leaveIfDrained(),
    });
    this.dispatcher.start();
    acker.channel.once('close', () => this.end());
    // One of the queues was deleted, or the broker has taken its deliveries back.
    acker.channel.once('cancel', () => void acker.close());
    this.attach().catch(() => acker.close());
  }

  /** Takes a message of the order queue. */
  receive(raw: AmqpMessage): void {
    if (this.state === 'left') return;
    const isInherited = this.attachedAt === undefined;
    const type: unknown = raw.properties.type;
    if (type === RETRY) return this.retries.receive(raw, isInherited);
    this.wasHandedOver ||= type === HANDOVER && isInherited;
    const spent = type === TOKEN ? this.token : raw;
    if (type === TOKEN) this.token = raw;
    if (spent) this.acker.ack(spent);
  }

  start(): void {
    if (this.state !== 'draining') return;
    this.state = 'consuming';
    this.dispatcher.start();
  }

  stop(): Promise<void> {
    return this.drain('draining');
  }

  /** Call it about once a minute. Events that have waited long are returned and fetched again, to restart their ack timeout. */
  maintain(): void {
    if (this.attachedAt === undefined) return;
    if (performance.now() - this.attachedAt > PATIENCE_MS) this.retries.sweep();
    if (this.dispatcher.longestWait > LONGEST_HOLD_MS) void this.drain('resigning');
  }

  /** Lets a handover that is under way finish. */
  async close(): Promise<void> {
    await this.stop();
    this.end();
  }

  private end(): void {
    this.state = 'left';
    this.dispatcher.stop();
    this.dispatcher.clear();
  }

  private async attach(): Promise<void> {
    const { acker, spec } = this;
    const { channel } = acker;
    while ((await countQueue(channel, spec.orderQueue)).messageCount > 0) await sleep(POLL_MS);
    await this.waitForOtherConsumers();
    await channel.prefetch(ORDER_WINDOW);
    if (this.state === 'left') return;
    this.attachedAt = performance.now();
    await channel.consume(spec.queue, (raw) => {
      if (!raw) return;
      acker.track(raw);
      if (this.state !== 'left') this.dispatcher.add(spec.toDelivery(raw, acker));
    });
  }

  /** The last active instance's events are back once its consumer is gone. Instances without `ordered` are waited for too. */
  private async waitForOtherConsumers(): Promise<void> {
    const { queue } = this.spec;
    let warnAt = performance.now() + PATIENCE_MS;
    while ((await tryCountQueue(this.acker.channel, queue))?.consumerCount !== 0) {
      if (performance.now() > warnAt) {
        warnAt = Infinity;
        this.broker.logger.warn(
          `"${queue}" is ordered here, but has a consumer that is not, as happens during a deploy. This instance takes no events until that one has stopped.`,
        );
      }
      await sleep(warnAt === Infinity ? 10 * POLL_MS : POLL_MS, undefined, { ref: false });
    }
  }

  private resume(source: Delivery): Resumption | undefined {
    const saved = this.retries.resume(source);
    if (!this.wasHandedOver || source.interruptions === 0) return saved;
    return { headers: source.message.headers, delay: 0, ...saved, interruptions: 0 };
  }

  /**
   * A deferred event waits for another version, which cannot get it while it stands by. A quorum queue does not count its
   * standbys, so the turn is given up in any case, and less often the longer the event has waited.
   */
  private offerTurn(headers: Headers): void {
    const waited = countHeader(headers, Header.waited);
    if (waited === 0 || this.attachedAt === undefined) return;
    if (performance.now() - this.attachedAt >= Math.max(waited / 2, SHORTEST_TURN_MS))
      void this.drain('resigning');
  }

  private drain(state: 'draining' | 'resigning'): Promise<void> {
    if (this.state === 'consuming' || this.state === 'draining') this.state = state;
    this.dispatcher.stop();
    return this.leaveIfDrained();
  }

  private async leaveIfDrained(): Promise<void> {
    if (this.state !== 'consuming' && this.state !== 'left' && this.dispatcher.isIdle)
      this.leaving = this.leave();
    await this.leaving;
  }

  private async leave(): Promise<void> {
    this.end();
    const { broker, spec, acker } = this;
    if (this.attachedAt !== undefined && !broker.producer.fault())
      await withGracePeriod(append(broker, spec.orderQueue, HANDOVER, { original: acker }).catch(() => {}));
    if (!acker.stale) await this.closeChannel();
  }
}
