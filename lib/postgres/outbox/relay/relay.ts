import type { PluginHost } from '../../../engine';
import type { Pause } from '../../../transports/kit';
import type { Database, TransactionRunner } from '../../database/database.interface';
import type { OutboxOptions } from '../../options/options.interface';
import { BackgroundJob } from '../../plugin/background-job';
import type { OutboxStore } from '../outbox-store';
import { Batch, MAX_ROWS_PER_KEY } from './batch';
import type { FailureLog } from './failure-log';

type RelaySettings = Required<Pick<OutboxOptions, 'pollInterval' | 'batchSize'>>;

const MAX_HOT_KEYS = 16;
const SHORTEST_BACKOFF_MS = 1000;
const AT_ONCE: Pause = { atMost: 0 };

/** Sends committed rows to the broker. An advisory lock lets only one instance of a service send a batch at a time. */
export class Relay extends BackgroundJob {
  private hotKeys: readonly string[] = [];

  constructor(
    private readonly database: Database,
    private readonly store: OutboxStore,
    private readonly failures: FailureLog,
    private readonly host: PluginHost,
    private readonly settings: RelaySettings,
  ) {
    super(host.logger, 'The outbox', 'relay events');
  }

  protected async poll(stopping: AbortSignal): Promise<Pause> {
    const { pollInterval } = this.settings;
    const batch = await this.database.withAdvisoryLock(this.store.lock, (inTransaction) =>
      this.relayBatch(inTransaction, stopping),
    );
    if (batch) this.failures.report(batch.refused);
    if (batch?.outage && batch.sent.length === 0) throw batch.outage;
    this.outage.end();
    // Another instance holds the lock. It gets the same notifications, so there is no hurry to try again.
    if (!batch) return { atLeast: Math.min(100, pollInterval), atMost: pollInterval };
    return batch.rows.length === 0 ? { atMost: await this.idlePause() } : AT_ONCE;
  }

  protected onFailure(): Pause {
    return { atLeast: 1000, atMost: 1000 };
  }

  private async relayBatch(inTransaction: TransactionRunner, stopping: AbortSignal): Promise<Batch> {
    const { store, settings } = this;
    const rows = await inTransaction((query) =>
      store.selectDue(query, settings.batchSize, this.hotKeys, MAX_ROWS_PER_KEY),
    );
    const batch = new Batch(rows, this.host);
    this.hotKeys = batch.hotKeys.slice(0, MAX_HOT_KEYS);
    await batch.send(stopping);
    if (batch.sent.length + batch.refused.length > 0)
      await inTransaction((query) => store.settle(query, batch.sent, batch.refused));
    return batch;
  }

  /** No notification is sent when the backoff of a row ends, so a long `pollInterval` is cut to that moment. */
  private async idlePause(): Promise<number> {
    const { pollInterval } = this.settings;
    if (pollInterval <= SHORTEST_BACKOFF_MS) return pollInterval;
    const untilRetry = await this.store.msUntilRetry(this.database.query);
    return Math.min(pollInterval, Math.max(untilRetry, 100));
  }
}
