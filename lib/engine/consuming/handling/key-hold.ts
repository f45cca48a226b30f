/** A handler that has timed out keeps its key for as long again, and at least for this long. */
const LEAST_GRACE_MS = 3000;

/**
 * Holds back the settling of an ordered event while its handler still runs, as after a timeout or an early `ack()`.
 * Settling lets the transport deliver the key's next event, or this one's retry, and maybe to another instance.
 */
export class KeyHold {
  private isHeld = true;
  private settle: (() => void) | undefined;
  private timer: NodeJS.Timeout | undefined;

  afterHandler(settle: () => void): void {
    if (this.isHeld) this.settle = settle;
    else settle();
  }

  /** A handler that never returns must not block its key for ever. */
  limit(timeout: number, onGivingUp: (grace: number) => void): void {
    if (!this.isHeld) return;
    const grace = Math.max(timeout, LEAST_GRACE_MS);
    this.timer = setTimeout(() => {
      onGivingUp(grace);
      this.release();
    }, grace);
  }

  release(): void {
    const { settle } = this;
    this.isHeld = false;
    this.settle = undefined;
    clearTimeout(this.timer);
    settle?.();
  }
}
