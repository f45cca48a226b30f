import type { PartHealth, PluginHost, PublishContext } from '../../engine';
import type { Query } from '../database/database.interface';
import type { OutboxOptions } from '../options/options.interface';
import { Attachment } from '../plugin/attachment';
import type { BackgroundJob } from '../plugin/background-job';
import { CommitListener } from '../plugin/commit-listener';
import { EventWriter } from '../plugin/event-writer';
import { outboxLayout } from '../tables/layouts';
import { OutboxStore } from './outbox-store';
import { BacklogGauge } from './relay/backlog-gauge';
import { FailureLog } from './relay/failure-log';
import { Relay } from './relay/relay';

/** The outbox of one bus: it writes events to the table, and runs the jobs that relay them to the broker. */
export class AttachedOutbox extends Attachment {
  protected readonly jobs: readonly BackgroundJob[];
  private readonly store: OutboxStore;
  private readonly writer: EventWriter;
  private readonly gauge: BacklogGauge;
  private readonly relay: Relay | undefined;
  private readonly listener: CommitListener | undefined;

  constructor(host: PluginHost, options: OutboxOptions) {
    super(host, outboxLayout, options);
    const { relay = true, notify = true, pollInterval = 1000, batchSize = 1000 } = options;
    const { database } = this;
    const store = (this.store = new OutboxStore(this.table, host.service, notify));
    this.busState.outboxCount++;
    this.writer = new EventWriter(store, this.setup);
    const failures = new FailureLog(store, host.logger);
    this.gauge = new BacklogGauge(database, store, failures, host.logger, pollInterval);
    if (relay) this.relay = new Relay(database, store, failures, host, { pollInterval, batchSize });
    if (relay && notify && database.canListen) {
      this.listener = new CommitListener(database, store.channel, host.logger, {
        onCommit: () => this.relay?.wake(),
        onLost: () => this.gauge.wake(),
      });
    }
    this.jobs = [this.relay, this.listener, this.gauge].filter((job) => job !== undefined);
    if (host.transactions) {
      host.transactions.writer = {
        enlist: (enlistment) => this.writer.enlist(enlistment, this.busState.unitOfWork.getStore()),
        hasUnsent: () => this.hasUnsent(),
      };
    }
  }

  override async start(): Promise<void> {
    if (this.busState.outboxCount > 1) throw new Error('"plugins" lists more than one Outbox. Keep one.');
    await super.start();
  }

  override health(): PartHealth {
    return { ...super.health(), ...this.gauge.latest, listening: this.listener?.listening ?? false };
  }

  /** A failing listener does not count, because the relay still polls. */
  protected failure(): string | undefined {
    return this.gauge.failure ?? this.relay?.failure;
  }

  async open(): Promise<{ store: OutboxStore; query: Query }> {
    await this.setup.ready();
    return { store: this.store, query: this.database.query };
  }

  /** Diverts an event into its transaction, or else into the inbox transaction that it is published in. */
  intercept(context: PublishContext, next: () => Promise<void>): Promise<void> {
    if (context.kind !== 'event') return next();
    const admission = this.host.admission?.();
    const proceed = admission ? afterAdmission(context, next, admission) : next;
    return this.writer.intercept(context, proceed, this.busState.unitOfWork.getStore());
  }

  /** It does not wait for a transaction that has the only connection, since that may be the caller's own. */
  private async hasUnsent(): Promise<boolean> {
    if (!this.relay || !this.isRunning || this.database.isOccupied) return false;
    const found = await this.store.hasUnsent(this.database.query);
    if (found) this.relay.wake();
    return found;
  }
}

/**
 * The instances that a refused version was to replace would relay its rows. So the write begins at once, to come before
 * any COMMIT, but the publish resolves only when the check at boot has passed.
 */
function afterAdmission(
  context: PublishContext,
  next: () => Promise<void>,
  admission: Promise<unknown>,
): () => Promise<void> {
  admission.catch(() => undefined);
  return () => {
    const { divert } = context;
    if (divert) {
      context.divert = async (message) => {
        await divert.call(context, message);
        await admission;
      };
    }
    return next();
  };
}
