import type { EventbusLogger } from '../../engine';
import type { Pause } from '../../transports/kit';
import type { Database } from '../database/database.interface';
import { NoNotificationsError } from '../database/pool/probe-notifications';
import { BackgroundJob } from './background-job';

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
    private readonly hooks: { onCommit(payload?: string): void; onLost(): void },
    subject = 'The outbox',
  ) {
    super(logger, subject, 'listen for commits');
  }

  protected async poll(stopping: AbortSignal): Promise<Pause> {
    const { onCommit } = this.hooks;
    const onListening = (): void => {
      this.listening = true;
      this.failedProbes = 0;
      this.outage.end();
      // Something may have been committed while nobody listened.
      onCommit();
    };
    await this.database.listen(this.channel, { onListening, onNotification: onCommit }, stopping);
    return this.onEnded();
  }

  protected onFailure(error: unknown): Pause {
    if (error instanceof NoNotificationsError) this.failedProbes++;
    else this.hooks.onLost();
    return this.onEnded();
  }

  private onEnded(): Pause {
    this.listening = false;
    return { atMost: Math.min(RECONNECT_MS * 4 ** this.failedProbes, MAX_PROBE_PAUSE_MS) };
  }
}
