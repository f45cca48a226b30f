import type { EventbusLogger } from '../../../engine';
import type { Pause } from '../../../transports/kit';
import type { Database } from '../../database/database.interface';
import { BackgroundJob } from '../../plugin/background-job';
import type { ScheduledEvents } from './scheduled-events';

/** However many events are scheduled, their notifications cause no more than one query in this time. */
const SHORTEST_PAUSE_MS = 20;
/** Without a readable table there is nothing to move, and the first scheduled event's notification ends this pause. */
const NO_TABLE_PAUSE_MS = 10_000;

/** Moves scheduled events to the outbox as they fall due. Instances take turns, which keeps the events in order. */
export class DueEventMover extends BackgroundJob {
  private isReadable = false;

  constructor(
    private readonly database: Database,
    private readonly events: ScheduledEvents,
    logger: EventbusLogger,
    private readonly settings: { pollInterval: number; batchSize: number; onMoved(): void },
  ) {
    super(logger, 'The outbox', 'send scheduled events');
  }

  /** Infinity when no event waits. */
  async msUntilDue(): Promise<number> {
    this.isReadable ||= await this.events.isReadable();
    return this.isReadable ? this.events.msUntilDue() : Infinity;
  }

  protected async poll(): Promise<Pause> {
    const { pollInterval, batchSize } = this.settings;
    const untilDue = await this.msUntilDue();
    if (untilDue > 0) {
      this.outage.end();
      const longest = this.isReadable ? pollInterval : Math.max(pollInterval, NO_TABLE_PAUSE_MS);
      const atMost = Math.min(untilDue, longest);
      return { atLeast: Math.min(atMost, SHORTEST_PAUSE_MS), atMost };
    }
    const hasMoved = await this.database.withAdvisoryLock(this.events.lock, async (inTransaction) => {
      await inTransaction((query) => this.events.moveDue(query, batchSize));
      return true;
    });
    this.outage.end();
    if (hasMoved) this.settings.onMoved();
    return { atMost: hasMoved ? 0 : 100 };
  }

  protected onFailure(): Pause {
    this.isReadable = false;
    return { atLeast: 1000, atMost: 1000 };
  }
}
