import type { EventbusLogger } from '../../../engine/transport';

const INTERVAL_MS = 60_000;

/** Logs the first dropped request of each kind at once, and counts those that follow within a minute in one more line. */
export class DropLog {
  private readonly kinds = new Map<string, { unlogged: number; reason: string }>();
  private timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly logger: EventbusLogger,
    private readonly queue: string,
  ) {}

  note(kind: string, reason: string): void {
    const earlier = this.kinds.get(kind);
    this.kinds.set(kind, { unlogged: earlier ? earlier.unlogged + 1 : 0, reason });
    if (!earlier) this.logger.warn(`Dropped a request from the queue "${this.queue}". ${reason}`);
    this.timer ??= setTimeout(() => this.flush(), INTERVAL_MS).unref();
  }

  flush(): void {
    clearTimeout(this.timer);
    this.timer = undefined;
    for (const { unlogged, reason } of this.kinds.values()) {
      if (unlogged > 0)
        this.logger.warn(`Dropped ${unlogged} more from the queue "${this.queue}". The last one: ${reason}`);
    }
    this.kinds.clear();
  }
}
