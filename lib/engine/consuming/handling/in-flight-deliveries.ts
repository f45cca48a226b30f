import { InFlightList, settlesWithin, type InFlightEntry } from '../../../util';
import type { EventbusLogger } from '../../transport';
import { LostDeliveries } from '../redelivery/lost-deliveries';

/** How long shutdown waits for an `ack()` from a handler that has already returned. It may never come. */
const LATE_ACK_GRACE_MS = 2000;
/** How long shutdown waits for messages being republished. If it gives up, the broker redelivers the originals. */
const REPUBLISH_GRACE_MS = 2000;

export interface InFlightHandling {
  /** The handler has returned under `NEVER` without calling `ack` or `nack`. */
  readonly awaitsAck: boolean;
  /** Shutdown waits no longer: requeues the delivery, whatever the handler does later, and aborts its signal. */
  abandon(): void;
  abortIfLost(): void;
}

/** Tracks a subscription's unfinished deliveries, so that shutdown can drain them. */
export class InFlightDeliveries {
  readonly lost: LostDeliveries;
  private readonly handlings = new InFlightList<InFlightHandling>();
  /** Deliveries that are being settled without a handler, mostly by republishing them. */
  private readonly settling = new Set<Promise<void>>();
  private onProgress: (() => void) | undefined;

  constructor(
    private readonly subscription: string,
    logger: EventbusLogger,
  ) {
    this.lost = new LostDeliveries(subscription, this.handlings, logger);
  }

  get size(): number {
    return this.handlings.size;
  }

  add(handling: InFlightHandling): InFlightEntry<InFlightHandling> {
    this.lost.watch();
    return this.handlings.add(handling);
  }

  remove(entry: InFlightEntry<InFlightHandling>): void {
    this.handlings.remove(entry);
    this.noteProgress();
  }

  track(settling: Promise<void>): void {
    this.settling.add(settling);
    void settling.then(() => this.settling.delete(settling));
  }

  /** Has a waiting `drain` check again whether it is done. */
  noteProgress(): void {
    this.onProgress?.();
  }

  /** `logger` is the bus's own, because giving up on events is logged even for a quiet handler. */
  async drain(deadline: number, logger: EventbusLogger): Promise<void> {
    const left = (): number => deadline - performance.now();
    if (await this.waitFor(left(), () => this.handlings.items().every(({ awaitsAck }) => awaitsAck))) {
      await this.waitFor(Math.min(left(), LATE_ACK_GRACE_MS), () => this.size === 0);
    } else {
      logger.warn(
        `Shutdown stopped waiting for ${this.size} event(s) in "${this.subscription}". They go back to the broker. Raise shutdownTimeout if handlers need longer.`,
      );
      this.abandon();
    }
    if (this.settling.size > 0) await settlesWithin(REPUBLISH_GRACE_MS, Promise.all(this.settling));
  }

  abandon(): void {
    for (const handling of this.handlings.items()) handling.abandon();
    this.lost.stop();
  }

  private waitFor(ms: number, condition: () => boolean): Promise<boolean> {
    const met = new Promise<void>((resolve) => (this.onProgress = () => void (condition() && resolve())));
    this.noteProgress();
    return settlesWithin(ms, met);
  }
}
