interface Job {
  readonly weight: number;
  readonly start: () => void;
}

/** Limits the total weight of running jobs. A light job may pass heavy ones that wait. */
export class WeightedLimiter {
  private readonly waiting = new Set<Job>();
  private used = 0;
  private scheduled = false;

  constructor(private readonly capacity: number) {}

  /** Calls `start` now or once there is room. The returned function ends the job, whether or not it has started. */
  acquire(weight: number, start: () => void): () => void {
    // No job takes more than half, so that one of any size can run while light ones come and go.
    const job = { weight: Math.min(weight, Math.floor(this.capacity / 2)), start };
    if (this.fits(job)) this.run(job);
    else this.waiting.add(job);
    let released = false;
    return () => {
      if (released) return;
      released = true;
      if (this.waiting.delete(job)) return;
      this.used -= job.weight;
      this.startWaiting();
    };
  }

  private fits(job: Job): boolean {
    return this.used + job.weight <= this.capacity;
  }

  private run(job: Job): void {
    this.used += job.weight;
    job.start();
  }

  private startWaiting(): void {
    if (this.scheduled || this.waiting.size === 0) return;
    this.scheduled = true;
    queueMicrotask(() => {
      this.scheduled = false;
      for (const job of this.waiting) {
        if (!this.fits(job)) continue;
        this.waiting.delete(job);
        this.run(job);
      }
    });
  }
}
