import type { EventbusLogger } from '../../../engine';
import type { Database } from '../../database/database.interface';
import { NoNotificationsError } from '../../database/probe-notifications';
import { Fault } from '../../fault';
import { Loop, type Pause } from '../../loop';

const RECONNECT_MS = 500;
const MAX_PROBE_PAUSE_MS = 300_000;

/** Hears of commits, and connects again when its connection is lost. */
export class CommitListener {
  listening = false;
  private readonly loop = new Loop((stopping) => this.step(stopping));
  private readonly fault: Fault;
  private failedProbes = 0;

  constructor(
    private readonly database: Database,
    private readonly channel: string,
    logger: EventbusLogger,
    private readonly hooks: { onCommit(): void; onLost(): void },
  ) {
    this.fault = new Fault(logger, 'The outbox', 'listen for commits');
  }

  start(): void {
    this.loop.start();
  }

  stop(): Promise<void> {
    return this.loop.stop();
  }

  private async step(stopping: AbortSignal): Promise<Pause> {
    const { onCommit, onLost } = this.hooks;
    const onListening = (): void => {
      this.listening = true;
      this.failedProbes = 0;
      this.fault.clear();
      // Something may have been committed while nobody listened.
      onCommit();
    };
    try {
      await this.database.listen(this.channel, { onListening, onNotification: onCommit }, stopping);
    } catch (error) {
      if (!stopping.aborted) this.fault.raise(error);
      if (error instanceof NoNotificationsError) this.failedProbes++;
      else onLost();
    }
    this.listening = false;
    return { atMost: Math.min(RECONNECT_MS * 4 ** this.failedProbes, MAX_PROBE_PAUSE_MS) };
  }
}
