import type { SubscriptionHealth } from '../../lifecycle/health.interface';
import type { Delivery, Subscription, TransportConnection } from '../../transport';
import type { Scheduler } from './scheduler';

const KEEP_ALIVE_MS = 1000;

/** Starts and stops a subscription's deliveries as the bus starts, pauses, resumes and shuts down. */
export class FlowControl {
  /** `phase` and `paused` are what the bus has asked for. `flow` is what the transport is doing. */
  private phase: 'new' | 'started' | 'ended' = 'new';
  private paused = false;
  private flow: 'consuming' | 'stopping' | 'stopped' = 'stopped';
  private lastChange: Promise<void> = Promise.resolve();
  private connection: TransportConnection | undefined;
  private subscription: Subscription | undefined;
  private keptAliveAt = 0;

  constructor(
    private readonly scheduler: Scheduler<Delivery>,
    private readonly requeueWaiting: () => void,
  ) {}

  get shouldConsume(): boolean {
    return this.phase === 'started' && !this.paused;
  }

  get isStopped(): boolean {
    return this.flow === 'stopped';
  }

  get hasEnded(): boolean {
    return this.phase === 'ended';
  }

  get status(): SubscriptionHealth['status'] {
    if (this.paused && !this.hasEnded) return 'paused';
    return this.flow === 'consuming' && this.subscription?.consuming ? 'up' : 'down';
  }

  attach(connection: TransportConnection, subscription: Subscription): void {
    this.connection = connection;
    this.subscription = subscription;
  }

  start(): Promise<void> {
    if (this.phase === 'new') this.phase = 'started';
    return this.apply();
  }

  setPaused(paused: boolean): Promise<void> {
    this.paused = paused;
    return this.apply();
  }

  end(): Promise<void> {
    this.phase = 'ended';
    return this.apply();
  }

  /**
   * Sends a heartbeat between two handlers. Handlers that await I/O and then block the event loop one after another
   * have all started long before, so `StartThrottle` cannot make room for the transport's own heartbeat timer.
   */
  keepAlive(): void {
    if (!this.connection?.keepAlive) return;
    const now = performance.now();
    if (now - this.keptAliveAt < KEEP_ALIVE_MS) return;
    this.keptAliveAt = now;
    this.connection.keepAlive();
  }

  /** Calls the transport one change at a time, so that quick pauses and resumes end in the state last asked for. */
  private apply(): Promise<void> {
    this.scheduler.hold(!this.shouldConsume);
    const change = this.lastChange.then(async () => {
      const { subscription, shouldConsume } = this;
      if (!subscription || shouldConsume === (this.flow === 'consuming')) return;
      await (shouldConsume ? this.startConsuming(subscription) : this.stopConsuming(subscription));
    });
    this.lastChange = change.catch(() => undefined);
    return change;
  }

  private async startConsuming(subscription: Subscription): Promise<void> {
    this.flow = 'consuming';
    try {
      await subscription.start();
    } catch (error) {
      this.flow = 'stopped';
      throw error;
    }
  }

  /** Waiting deliveries are requeued only once the broker has stopped, or it would deliver them straight back. */
  private async stopConsuming(subscription: Subscription): Promise<void> {
    this.flow = 'stopping';
    try {
      await subscription.stop();
    } finally {
      this.flow = 'stopped';
      this.requeueWaiting();
    }
  }
}
