import type { SubscriptionHealth } from '../lifecycle/health.interface';
import { silent } from '../options/bus-settings';
import type { HandlerSettings } from '../options/handler-settings';
import { InFlightList, settlesWithin } from '../../util';
import type { HandlerDefinition, Runtime } from '../runtime.interface';
import {
  countHeader,
  EXACT_FROM,
  Header,
  type Delivery,
  type Subscription,
  type TransportConnection,
} from '../transport';
import { foreseenDelays } from './failures/failure-policy';
import { Handling, type HandlingHost } from './handling/handling';
import { RedeliveryCounter } from './redelivery/redelivery-counter';
import { LostDeliveries } from './redelivery/lost-deliveries';
import type { AcceptedMessage, MessageDecoder, RefusedMessage } from './decoding/message-decoder';
import { PoisonMessageIsolator } from './redelivery/poison-message-isolator';
import { Scheduler } from './flow/scheduler';
import { Republisher } from './failures/republisher';
import { StartThrottle } from './flow/start-throttle';
import { UnmatchedMessages, type UnmatchedHost } from './routing/unmatched-messages';

/** One interruption is routine: a deploy, a lost connection. */
const SUSPECT_FROM = 2;
/** How long shutdown waits for an `ack()` that a handler has put off. Nothing says that it will ever come. */
const LATE_ACK_GRACE_MS = 2000;
/** How long shutdown waits for copies that no handler waits for. Without its copy, the original is delivered again. */
const COPY_GRACE_MS = 2000;
const KEEP_ALIVE_MS = 1000;

/** One handler's subscription: it takes deliveries from the transport and gives each its turn. */
export class Consumer implements HandlingHost, UnmatchedHost {
  readonly republisher: Republisher;
  private readonly scheduler: Scheduler<Delivery>;
  private readonly quarantine = new PoisonMessageIsolator();
  private readonly interruptions: RedeliveryCounter;
  private readonly unmatched: UnmatchedMessages;
  private readonly lost: LostDeliveries;
  /** Deliveries that are being settled without a handler. */
  private readonly settling = new Set<Promise<void>>();
  private readonly active = new InFlightList<Handling>();
  private readonly turns = new Map<Handling, () => void>();
  private connection: TransportConnection | undefined;
  private keptAliveAt = 0;
  private subscription: Subscription | undefined;
  private phase: 'new' | 'started' | 'ended' = 'new';
  private paused = false;
  private flow: 'flowing' | 'stopping' | 'stopped' = 'stopped';
  private changing: Promise<void> = Promise.resolve();
  private onProgress: (() => void) | undefined;

  constructor(
    readonly runtime: Runtime,
    readonly settings: HandlerSettings,
    readonly handler: HandlerDefinition,
    readonly decoder: MessageDecoder,
  ) {
    const logger = handler.quiet ? silent : runtime.settings.logger;
    this.republisher = new Republisher(settings, logger);
    this.interruptions = new RedeliveryCounter(2 * settings.concurrency);
    this.unmatched = new UnmatchedMessages(this, runtime.settings, !settings.broadcast && !handler.quiet);
    this.lost = new LostDeliveries(settings.subscription, this.active, logger);
    this.scheduler = new Scheduler(
      settings.concurrency,
      // Within the process there is no heartbeat to keep.
      runtime.settings.transport.features.local ? undefined : new StartThrottle(),
      (delivery) => delivery.message.key,
      (delivery) => this.admit(delivery),
      (done, next) => this.interruptions.noteOrder(done, next),
    );
  }

  async subscribe(connection: TransportConnection): Promise<Subscription> {
    const { subscription, concurrency, broadcast, deadLetter, expires, strategy, bindingQueueOptions } =
      this.settings;
    const spec = {
      name: subscription,
      routes: this.decoder.routes,
      prefetch: concurrency,
      delays: foreseenDelays(this.settings),
      ...{ broadcast, deadLetter, expires, strategy, bindingQueueOptions },
    };
    this.connection = connection;
    this.subscription = await connection.subscribe(spec, (delivery) => this.receive(delivery));
    if (this.phase !== 'ended')
      await this.unmatched.attach(this.subscription, connection.fault() === undefined);
    return this.subscription;
  }

  /** The connection is about to close before the start. `subscribe` may be called again. */
  detach(): void {
    this.unmatched.stop();
  }

  start(): Promise<void> {
    if (this.phase === 'new') this.phase = 'started';
    return this.adjustFlow();
  }

  setPaused(paused: boolean): Promise<void> {
    this.paused = paused;
    return this.adjustFlow();
  }

  /** Takes no more deliveries, and waits until `deadline` for those begun. */
  async drain(deadline: number): Promise<void> {
    this.phase = 'ended';
    const left = (): number => deadline - performance.now();
    await settlesWithin(left(), this.adjustFlow());
    const inTime = await settlesWithin(
      left(),
      this.until(() => this.active.items().every((handling) => handling.awaitsAck)),
    );
    if (inTime) {
      await settlesWithin(
        Math.min(left(), LATE_ACK_GRACE_MS),
        this.until(() => this.active.size === 0),
      );
    } else {
      this.runtime.settings.logger.warn(
        `Shutdown stopped waiting for ${this.active.size} event(s) in "${this.settings.subscription}". They go back to the broker. Raise shutdownTimeout if handlers need longer.`,
      );
      this.abandon();
    }
    if (this.settling.size > 0) await settlesWithin(COPY_GRACE_MS, Promise.all(this.settling));
    this.unmatched.stop();
  }

  abandon(): void {
    for (const handling of this.active.items()) handling.abandon();
    this.lost.stop();
  }

  health(): SubscriptionHealth {
    const isUp = this.flow === 'flowing' && this.subscription?.consuming;
    const status = this.paused && this.phase !== 'ended' ? 'paused' : isUp ? 'up' : 'down';
    return {
      name: this.settings.subscription,
      status,
      active: this.active.size,
      ignored: this.unmatched.ignored,
    };
  }

  requeue(delivery: Delivery): void {
    if (delivery.stale) return delivery.release();
    if (this.interruptions.isExact(delivery))
      return this.track(this.republisher.requeueWithCount(delivery, this.interruptions.countOf(delivery)));
    this.interruptions.noteRequeue(delivery);
    delivery.release();
  }

  onLost(delivery: Delivery): void {
    this.lost.report(delivery);
  }

  onReturned(handling: Handling): void {
    this.keepAlive();
    this.scheduler.done(handling.delivery);
    this.onProgress?.();
  }

  onFinished(handling: Handling): void {
    this.active.remove(handling.entry!);
    if (this.turns.size > 0) {
      this.turns.get(handling)?.();
      this.turns.delete(handling);
    }
    this.onProgress?.();
  }

  private receive(delivery: Delivery): void {
    const { interruptions } = delivery;
    // This may be the redelivery of an event that is still running here, whose handler must learn of that first.
    if (interruptions !== 0) this.lost.check();
    if (this.flow === 'stopped') this.requeue(delivery);
    // Where the broker does not count redeliveries, a copy carries the count instead.
    else if (interruptions === 'some') {
      const count = countHeader(delivery.message.headers, Header.interruptions) + 1;
      this.track(this.republisher.requeueWithCount(delivery, count));
    } else this.scheduler.add(delivery);
  }

  private admit(delivery: Delivery): void {
    const count = this.interruptions.countOf(delivery);
    if (count < SUSPECT_FROM) this.begin(delivery, count);
    else this.quarantine.add(() => new Promise((turnOver) => this.begin(delivery, count, turnOver)));
  }

  private begin(delivery: Delivery, count: number, turnOver?: () => void): void {
    const interruptions = this.interruptions.ownShare(delivery, count);
    if (delivery.stale || !this.shouldFlow) this.requeue(delivery);
    else if (interruptions >= EXACT_FROM && !this.interruptions.isExact(delivery))
      this.track(this.republisher.requeueWithCount(delivery, EXACT_FROM));
    else {
      const { message } = delivery;
      const decoded = this.decoder.decode(message, interruptions) ?? this.unmatched.refusalOf(message);
      if (decoded) return this.handle(delivery, decoded, turnOver);
      const settled = this.unmatched.settle(delivery);
      if (settled) this.track(settled);
    }
    this.scheduler.done(delivery);
    turnOver?.();
  }

  private handle(
    delivery: Delivery,
    decoded: AcceptedMessage | RefusedMessage,
    turnOver: (() => void) | undefined,
  ): void {
    const handling = new Handling(this, delivery, decoded);
    handling.entry = this.active.add(handling);
    if (turnOver) this.turns.set(handling, turnOver);
    this.runtime.cleanScope(() => {
      this.lost.watch();
      handling.start();
    });
  }

  /** Handlers that wait for I/O and then block were all started long ago, so no throttle can come between them. */
  private keepAlive(): void {
    if (!this.connection?.keepAlive) return;
    const now = performance.now();
    if (now - this.keptAliveAt < KEEP_ALIVE_MS) return;
    this.keptAliveAt = now;
    this.connection.keepAlive();
  }

  private track(work: Promise<void>): void {
    this.settling.add(work);
    void work.then(() => this.settling.delete(work));
  }

  private get shouldFlow(): boolean {
    return this.phase === 'started' && !this.paused;
  }

  /** Calls to the transport take turns, so that quick pauses and resumes end in the state last asked for. */
  private adjustFlow(): Promise<void> {
    this.scheduler.hold(!this.shouldFlow);
    const change = this.changing.then(async () => {
      if (!this.subscription || this.shouldFlow === (this.flow === 'flowing')) return;
      await (this.shouldFlow ? this.startFlow(this.subscription) : this.stopFlow(this.subscription));
    });
    this.changing = change.catch(() => undefined);
    return change;
  }

  private async startFlow(subscription: Subscription): Promise<void> {
    this.flow = 'flowing';
    try {
      await subscription.start();
    } catch (error) {
      this.flow = 'stopped';
      throw error;
    }
  }

  /** What has not begun is handed back only after the broker has stopped, or it would come straight back. */
  private async stopFlow(subscription: Subscription): Promise<void> {
    this.flow = 'stopping';
    try {
      await subscription.stop();
    } finally {
      this.flow = 'stopped';
      const waiting = this.scheduler.takeWaiting();
      this.quarantine.flush();
      for (const delivery of waiting) this.requeue(delivery);
    }
  }

  private until(condition: () => boolean): Promise<void> {
    return new Promise((resolve) => {
      this.onProgress = () => void (condition() && resolve());
      this.onProgress();
    });
  }
}
