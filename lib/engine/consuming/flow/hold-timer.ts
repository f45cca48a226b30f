import { clearTimeout, setTimeout } from 'node:timers';

/** Half of the 30 minutes after which RabbitMQ closes the channel of a delivery that is not acked. */
export const LONGEST_HOLD_MS = 15 * 60_000;

/** Has a suspended subscription that keeps its consumer requeue what it holds, before the broker stops waiting for the ack. */
export class HoldTimer {
  private isSuspended = false;
  private isOverdue = false;
  private timer: NodeJS.Timeout | undefined;

  constructor(private readonly requeue: () => void) {}

  /** The clock runs on between suspensions, since a delivery may be held through many short ones. */
  setSuspended(isSuspended: boolean): void {
    this.isSuspended = isSuspended;
    if (isSuspended)
      this.timer ??= setTimeout(() => this.ring(), this.isOverdue ? 0 : LONGEST_HOLD_MS).unref();
  }

  stop(): void {
    clearTimeout(this.timer);
  }

  private ring(): void {
    this.timer = undefined;
    this.isOverdue = !this.isSuspended;
    if (this.isSuspended) this.requeue();
    this.setSuspended(this.isSuspended);
  }
}
