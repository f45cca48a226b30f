import type { EventbusLogger } from '../../engine';
import type { Database } from '../database/database.interface';
import { Fault } from '../fault';
import { Loop, type Pause } from '../loop';
import type { InboxStore } from '../tables/inbox-store';

const BATCH = 1000;
const CHECK_MS = 1000;

/** Removes expired records. In between it checks that the database answers, so that health follows an outage. */
export class Pruner {
  readonly fault: Fault;
  private readonly loop = new Loop((stopping) => this.step(stopping));
  private dueAt = 0;

  constructor(
    private readonly database: Database,
    private readonly store: InboxStore,
    logger: EventbusLogger,
    private readonly interval: number,
  ) {
    this.fault = new Fault(logger, 'The inbox', 'prune its table');
  }

  start(): void {
    this.loop.start();
  }

  stop(): Promise<void> {
    return this.loop.stop();
  }

  private async step(stopping: AbortSignal): Promise<Pause> {
    try {
      if (performance.now() < this.dueAt) await this.database.query('SELECT 1');
      else if ((await this.store.prune(this.database.query, BATCH)) < BATCH)
        this.dueAt = performance.now() + this.interval;
      this.fault.clear();
      return { atMost: Math.min(Math.ceil(this.dueAt - performance.now()), CHECK_MS) };
    } catch (error) {
      if (!stopping.aborted) this.fault.raise(error);
      return { atMost: Math.min(this.interval, CHECK_MS) };
    }
  }
}
