import { clearInterval, setInterval } from 'node:timers';
import type { Delivery, EventbusLogger } from '../../transport';
import type { InFlightList } from '../../../util';

const CHECK_MS = 100;
/** Redeliveries come in bursts, and one check is enough for a whole burst. */
const LEAST_GAP_MS = 2;

/**
 * Aborts running handlers whose delivery the broker has taken back. It polls `Delivery.stale`, so it works on every
 * transport and adds no cost per message.
 */
export class LostDeliveries {
  private timer: NodeJS.Timeout | undefined;
  private checkedAt = -Infinity;
  private count = 0;

  constructor(
    private readonly subscription: string,
    private readonly active: InFlightList<{ abortIfLost(): void }>,
    private readonly logger: EventbusLogger,
  ) {}

  /** Polls for as long as any delivery is in flight. */
  watch(): void {
    this.timer ??= setInterval(() => (this.active.size > 0 ? this.check() : this.stop()), CHECK_MS).unref();
  }

  stop(): void {
    clearInterval(this.timer);
    this.timer = undefined;
  }

  check(): void {
    const now = performance.now();
    if (now - this.checkedAt < LEAST_GAP_MS) return;
    this.checkedAt = now;
    for (const handling of this.active.items()) handling.abortIfLost();
  }

  /** Deliveries that are lost at the same time are logged in one line. */
  report(delivery: Delivery): void {
    if (this.count++ > 0) return;
    void Promise.resolve().then(() => {
      this.logger.warn(
        `The broker took back ${this.count} event(s) of "${this.subscription}" while they were being handled, and will deliver them again. ${whyLost(delivery)}`,
      );
      this.count = 0;
    });
  }
}

export function whyLost({ staleReason }: Delivery): string {
  return staleReason ?? 'The connection was lost, or the broker stopped waiting for the ack.';
}
