import type { PartHealth, PluginHost, PublishContext } from '../../engine';
import { busLink, type BusLink } from '../bus-link';
import type { Database, Query } from '../database/database.interface';
import { openDatabase } from '../database/open-database';
import type { OutboxOptions } from '../options.interface';
import { OutboxWriter, type GivenTransaction } from './outbox-writer';
import { BacklogGauge } from './relay/backlog-gauge';
import { CommitListener } from './relay/commit-listener';
import { FailureLog } from './relay/failure-log';
import { Relay } from './relay/relay';
import { stopJobs } from '../stop-jobs';
import { outboxLayout } from '../tables/layouts';
import { OutboxStore } from '../tables/outbox-store';
import { Table } from '../tables/table';
import { TableSetup } from '../tables/table-setup';

/** An outbox's life with one bus. */
export class AttachedOutbox {
  isRunning = false;
  private readonly database: Database;
  private readonly store: OutboxStore;
  private readonly setup: TableSetup;
  private readonly link: BusLink;
  private readonly writer: OutboxWriter;
  private readonly gauge: BacklogGauge;
  private readonly relay: Relay | undefined;
  private readonly listener: CommitListener | undefined;

  constructor(
    readonly host: PluginHost,
    options: OutboxOptions,
  ) {
    const { migrate = true, relay = true, notify = true, pollInterval = 1000, batchSize = 1000 } = options;
    const table = new Table(outboxLayout, options);
    const database = (this.database = openDatabase(options.database, host.logger));
    const store = (this.store = new OutboxStore(table, host.service, notify));
    this.setup = new TableSetup(database, table, migrate);
    this.link = busLink(host);
    this.link.outboxes++;
    this.writer = new OutboxWriter(store, this.setup);
    const failures = new FailureLog(store, host.logger);
    this.gauge = new BacklogGauge(database, store, failures, host.logger, pollInterval);
    if (relay) this.relay = new Relay(database, store, failures, host, { pollInterval, batchSize });
    if (relay && notify && database.canListen) {
      this.listener = new CommitListener(database, store.channel, host.logger, {
        onCommit: () => this.relay?.wake(),
        onLost: () => this.gauge.wake(),
      });
    }
  }

  async start(): Promise<void> {
    if (this.link.outboxes > 1) throw new Error('"plugins" lists more than one Outbox. Keep one.');
    await this.setup.ready();
    this.isRunning = true;
    for (const job of [this.relay, this.listener, this.gauge]) job?.start();
  }

  stop(): Promise<void> {
    this.isRunning = false;
    return stopJobs(this.database, [this.relay, this.listener, this.gauge]);
  }

  health(): PartHealth {
    const reason = this.gauge.fault.reason ?? this.relay?.fault.reason;
    return {
      ...(reason === undefined ? { status: 'up' } : { status: 'down', reason }),
      ...this.gauge.latest,
      listening: this.listener?.listening ?? false,
    };
  }

  async open(): Promise<{ store: OutboxStore; query: Query }> {
    await this.setup.ready();
    return { store: this.store, query: this.database.query };
  }

  /** Diverts an event into the transaction that it was given, or else into that of the inbox around it. */
  intercept(context: PublishContext, next: () => Promise<void>, given?: GivenTransaction): Promise<void> {
    if (context.kind !== 'event') return next();
    return this.writer.intercept(context, next, given, this.link.units.getStore());
  }
}
