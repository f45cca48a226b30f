import type { EventbusLogger } from '../../engine';
import type { Pause } from '../../transports/kit';
import type { Database } from '../database/database.interface';
import { BackgroundJob } from '../plugin/background-job';
import type { InboxStore } from './inbox-store';

const BATCH = 1000;
const CHECK_MS = 1000;

/** Removes expired records. In between it checks that the database answers, so that health follows an outage. */
export class Pruner extends BackgroundJob {
  private dueAt = 0;

  constructor(
    private readonly database: Database,
    private readonly store: InboxStore,
    logger: EventbusLogger,
    private readonly interval: number,
  ) {
    super(logger, 'The inbox', 'prune its table');
  }

  protected async poll(): Promise<Pause> {
    if (performance.now() < this.dueAt) await this.database.query('SELECT 1');
    else if ((await this.store.prune(this.database.query, BATCH)) < BATCH)
      this.dueAt = performance.now() + this.interval;
    this.outage.end();
    return { atMost: Math.min(Math.ceil(this.dueAt - performance.now()), CHECK_MS) };
  }

  protected onFailure(): Pause {
    return { atMost: Math.min(this.interval, CHECK_MS) };
  }
}
