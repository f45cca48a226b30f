import type { EventbusLogger } from '../../../engine';
import type { Pause } from '../../../transports/kit';
import type { Database } from '../../database/database.interface';
import { BackgroundJob } from '../../plugin/background-job';
import type { Backlog, OutboxStore } from '../outbox-store';
import type { FailureLog } from './failure-log';

/**
 * Counts the waiting rows for `health()`, which cannot wait for a query. It keeps counting while the relay is stuck.
 */
export class BacklogGauge extends BackgroundJob {
  latest: Backlog | undefined;

  constructor(
    private readonly database: Database,
    private readonly store: OutboxStore,
    private readonly failures: FailureLog,
    logger: EventbusLogger,
    private readonly interval: number,
  ) {
    super(logger, 'The outbox', 'read its table');
  }

  protected async poll(): Promise<Pause> {
    const began = performance.now();
    this.latest = await this.store.measure(this.database.query);
    await this.failures.remind(this.database.query, this.latest.failed);
    this.outage.end();
    // A slow count is repeated less often, so that counting a huge backlog does not slow down relaying it.
    return { atMost: Math.max(this.interval, Math.min(10 * (performance.now() - began), 10_000)) };
  }

  protected onFailure(): Pause {
    return { atMost: Math.min(this.interval, 1000) };
  }
}
