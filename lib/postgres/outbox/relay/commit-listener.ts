import type { EventbusLogger } from '../../../engine';
import type { Database } from '../../database/database.interface';
import { NoNotificationsError } from '../../database/pool/probe-notifications';
import { BackgroundJob, type Pause } from '../../plugin/background-job';

const RECONNECT_MS = 500;
const MAX_PROBE_PAUSE_MS = 300_000;

/** Listens for the NOTIFY that each commit sends, and reconnects when its connection is lost. */
export class CommitListener extends BackgroundJob {
  listening = false;
  private failedProbes = 0;

  constructor(
    private readonly database: Database,
    private readonly channel: string,
    logger: EventbusLogger,
    private readonly hooks: { onCommit(): void; onLost(): void },
  ) {
    super(logger, 'The outbox', 'listen for commits');
  }

  protected async step(stopping: AbortSignal): Promise<Pause> {
    const { onCommit, onLost } = this.hooks;
    const onListening = (): void => {
      this.listening = true;
      this.failedProbes = 0;
      this.reportSuccess();
      // Something may have been committed while nobody listened.
      onCommit();
    };
    try {
      await this.database.listen(this.channel, { onListening, onNotification: onCommit }, stopping);
    } catch (error) {
      this.reportFailure(error);
      if (error instanceof NoNotificationsError) this.failedProbes++;
      else onLost();
    }
    this.listening = false;
    return { atMost: Math.min(RECONNECT_MS * 4 ** this.failedProbes, MAX_PROBE_PAUSE_MS) };
  }
}
