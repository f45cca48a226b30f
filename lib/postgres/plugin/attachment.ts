import type { PartHealth, PluginHost } from '../../engine';
import { settlesWithin } from '../../util';
import type { Database } from '../database/database.interface';
import { openDatabase } from '../database/open-database';
import type { StorageOptions } from '../options/options.interface';
import { Table, type TableLayout } from '../tables/table';
import { TableSetup } from '../tables/table-setup';
import type { BackgroundJob } from './background-job';
import { busStateOf, type BusState } from './bus-state';

/** Long enough for the relay to get its last confirms and delete their rows. */
const STOP_TIMEOUT_MS = 8000;

/** An outbox or an inbox while it is attached to one bus: its database, its table and its background jobs. */
export abstract class Attachment {
  isRunning = false;
  protected readonly database: Database;
  protected readonly table: Table;
  protected readonly setup: TableSetup;
  protected readonly busState: BusState;
  protected abstract readonly jobs: readonly BackgroundJob[];

  constructor(
    readonly host: PluginHost,
    layout: TableLayout,
    options: StorageOptions,
  ) {
    this.table = new Table(layout, options);
    this.database = openDatabase(options.database, host.logger);
    this.setup = new TableSetup(this.database, this.table, options.migrate ?? true);
    this.busState = busStateOf(host);
  }

  async start(): Promise<void> {
    await this.setup.ready();
    this.isRunning = true;
    for (const job of this.jobs) job.start();
  }

  /** A silent database or a full pool must not hold up the shutdown, so late statements are aborted and roll back. */
  async stop(): Promise<void> {
    this.isRunning = false;
    const stopped = Promise.all(this.jobs.map((job) => job.stop()));
    if (!(await settlesWithin(STOP_TIMEOUT_MS, stopped))) this.database.abortPending();
  }

  health(): PartHealth {
    const reason = this.failure();
    return reason === undefined ? { status: 'up' } : { status: 'down', reason };
  }

  /** Why the plugin is down, or undefined while it is up. */
  protected abstract failure(): string | undefined;
}
