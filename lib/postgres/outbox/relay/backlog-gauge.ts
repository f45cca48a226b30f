import type { EventbusLogger } from '../../../engine';
import type { Database } from '../../database/database.interface';
import { Fault } from '../../fault';
import { Loop, type Pause } from '../../loop';
import type { Backlog, OutboxStore } from '../../tables/outbox-store';
import type { FailureLog } from './failure-log';

/** Counts the waiting rows for `health()`, which cannot wait for a query. It goes on while the relay is stuck. */
export class BacklogGauge {
  latest: Backlog | undefined;
  readonly fault: Fault;
  private readonly loop = new Loop((stopping) => this.step(stopping));

  constructor(
    private readonly database: Database,
    private readonly store: OutboxStore,
    private readonly failures: FailureLog,
    logger: EventbusLogger,
    private readonly interval: number,
  ) {
    this.fault = new Fault(logger, 'The outbox', 'read its table');
  }

  start(): void {
    this.loop.start();
  }

  wake(): void {
    this.loop.wake();
  }

  stop(): Promise<void> {
    return this.loop.stop();
  }

  private async step(stopping: AbortSignal): Promise<Pause> {
    const began = performance.now();
    try {
      this.latest = await this.store.measure(this.database.query);
      await this.failures.remind(this.database.query, this.latest.failed);
      this.fault.clear();
    } catch (error) {
      if (!stopping.aborted) this.fault.raise(error);
      return { atMost: Math.min(this.interval, 1000) };
    }
    // Counting a huge backlog must not take the database's time from moving it.
    return { atMost: Math.max(this.interval, Math.min(10 * (performance.now() - began), 10_000)) };
  }
}
