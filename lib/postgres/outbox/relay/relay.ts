import type { PluginHost } from '../../../engine';
import type { Database, Session } from '../../database/database.interface';
import { Fault } from '../../fault';
import { Loop, type Pause } from '../../loop';
import type { OutboxStore } from '../../tables/outbox-store';
import { Batch, KEY_DEPTH } from './batch';
import type { FailureLog } from './failure-log';

export interface RelaySettings {
  readonly pollInterval: number;
  readonly batchSize: number;
}

const MAX_CROWDED_KEYS = 16;
const SHORTEST_BACKOFF_MS = 1000;
const AT_ONCE: Pause = { atMost: 0 };
const AFTER_FAILURE: Pause = { atLeast: 1000, atMost: 1000 };

/** Moves committed rows to the broker. Of one service's instances, one at a time has a batch. */
export class Relay {
  readonly fault: Fault;
  private readonly loop = new Loop((stopping) => this.step(stopping));
  private crowded: readonly string[] = [];

  constructor(
    private readonly database: Database,
    private readonly store: OutboxStore,
    private readonly failures: FailureLog,
    private readonly host: PluginHost,
    private readonly settings: RelaySettings,
  ) {
    this.fault = new Fault(host.logger, 'The outbox', 'relay events');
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
    const { pollInterval } = this.settings;
    try {
      const batch = await this.database.exclusively(this.store.lock, (session) =>
        this.move(session, stopping),
      );
      if (batch) this.failures.report(batch.refused);
      if (batch?.outage && batch.sent.length === 0) throw batch.outage;
      this.fault.clear();
      // The instance that has the lock hears of the same commits.
      if (!batch) return { atLeast: Math.min(100, pollInterval), atMost: pollInterval };
      return batch.rows.length === 0 ? { atMost: await this.idleTime() } : AT_ONCE;
    } catch (error) {
      if (!stopping.aborted) this.fault.raise(error);
      return AFTER_FAILURE;
    }
  }

  private async move(session: Session, stopping: AbortSignal): Promise<Batch> {
    const { store, settings } = this;
    const rows = await session((query) => store.due(query, settings.batchSize, this.crowded, KEY_DEPTH));
    const batch = new Batch(rows, this.host);
    this.crowded = batch.crowded.slice(0, MAX_CROWDED_KEYS);
    await batch.send(stopping);
    if (batch.sent.length + batch.refused.length > 0)
      await session((query) => store.settle(query, batch.sent, batch.refused));
    return batch;
  }

  /** A row that falls due notifies nobody, so a long `pollInterval` must not outlast its backoff. */
  private async idleTime(): Promise<number> {
    const { pollInterval } = this.settings;
    if (pollInterval <= SHORTEST_BACKOFF_MS) return pollInterval;
    const untilRetry = await this.store.msUntilRetry(this.database.query);
    return Math.min(pollInterval, Math.max(untilRetry, 100));
  }
}
