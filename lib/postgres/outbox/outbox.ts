import type {
  EventbusPlugin,
  EventMetadata,
  PartHealth,
  PluginHost,
  NoMore,
  PublishContext,
  PublishOptions,
  UntypedPayload,
  UntypedTopic,
} from '../../engine';
import { assertOptions, isRecord } from '../../util';
import { AttachedOutbox } from './attached-outbox';
import type { SqlTransaction } from '../database/clients.interface';
import { assertTransaction } from '../database/transaction/caller-transaction';
import { outboxRule, tableRule } from '../options/option-rules';
import type { OutboxOptions, TableOptions } from '../options/options.interface';
import { AttachmentHolder } from '../plugin/attachment-holder';
import { createOutboxFailures, type OutboxFailures } from './outbox-failures';
import { outboxLayout, scheduleTableOf } from '../tables/layouts';
import { migrationSql } from '../tables/migration';
import { Table } from '../tables/table';

/** Publishes an event if, and only if, a transaction commits. List it under `plugins`. */
export class Outbox<TEvents = Record<string, object>> implements EventbusPlugin {
  readonly name = 'outbox';
  readonly failures: OutboxFailures = createOutboxFailures(() => this.#attachment.current.open());
  readonly #attachment: AttachmentHolder<AttachedOutbox>;

  constructor(options: OutboxOptions) {
    assertOptions('new Outbox', outboxRule, options);
    const snapshot = { ...options };
    this.#attachment = new AttachmentHolder('Outbox', (host) => new AttachedOutbox(host, snapshot));
  }

  /** The SQL that makes or upgrades the tables, for those who set `migrate: false`. */
  static migrationSql(options: TableOptions = {}): string {
    assertOptions('Outbox.migrationSql', tableRule, options);
    const table = new Table(outboxLayout, options);
    return migrationSql(table) + migrationSql(scheduleTableOf(table));
  }

  /** The plugin's hook, which only the bus calls. */
  publish(context: PublishContext, next: () => Promise<void>): Promise<void>;
  /** For the outbox that `app.get(Outbox)` gives, which knows no events and so takes any. */
  publish(
    tx: SqlTransaction,
    topic: UntypedTopic<TEvents>,
    payload: UntypedPayload<TEvents>,
    options?: PublishOptions,
    ...none: NoMore<TEvents>
  ): Promise<EventMetadata>;
  /** Checks the event and writes it in `tx`. It is sent once `tx` has committed. */
  publish<K extends keyof TEvents & string>(
    tx: SqlTransaction,
    topic: K,
    payload: TEvents[K],
    options?: PublishOptions,
  ): Promise<EventMetadata>;
  publish(
    first: PublishContext | SqlTransaction,
    second: string | (() => Promise<void>),
    payload?: unknown,
    options?: PublishOptions,
  ): Promise<EventMetadata | void> {
    if (typeof second !== 'function' || payload !== undefined)
      return this.#write(first as SqlTransaction, second as string, payload, options);
    return this.#attachment.current.intercept(first as PublishContext, second);
  }

  attach(host: PluginHost): void {
    this.#attachment.attach(host);
  }

  start(): Promise<void> {
    return this.#attachment.current.start();
  }

  stop(): Promise<void> {
    return this.#attachment.current.stop();
  }

  health(): PartHealth {
    return this.#attachment.current.health();
  }

  async #write(
    tx: SqlTransaction,
    topic: string,
    payload: unknown,
    options: PublishOptions = {},
  ): Promise<EventMetadata> {
    const { host } = this.#attachment.current;
    assertTransaction(tx, 'outbox.publish');
    // Options that are not an object are passed on unchanged, for the bus to reject.
    if (!isRecord(options as unknown)) return host.publish(topic, payload, options);
    if (options.transaction !== undefined && options.transaction !== tx)
      throw new TypeError(
        'outbox.publish takes the transaction as its first argument. Leave out the option "transaction".',
      );
    // Not enumerable, so that a plugin which logs the options does not print a database client.
    const own = Object.defineProperty({ ...options }, 'transaction', { value: tx, enumerable: false });
    return host.publish(topic, payload, own);
  }
}
