import type { EventbusPlugin, PartHealth, PluginHost, ReceivedEvent } from '../../engine';
import { assertOptions, type OrDefault } from '../../util';
import type { SqlClient, SqlTransaction } from '../database/clients.interface';
import { inboxRule, tableRule } from '../options/option-rules';
import type { InboxOptions, TableOptions } from '../options/options.interface';
import { AttachmentHolder } from '../plugin/attachment-holder';
import { inboxLayout } from '../tables/layouts';
import { migrationSql } from '../tables/migration';
import { Table } from '../tables/table';
import { AttachedInbox, type InboxMessage } from './attached-inbox';

type HandledEvent = Pick<ReceivedEvent, 'subscription' | 'metadata' | 'signal'>;

/**
 * Lets a handler's changes happen once, however often its event arrives. List it under `plugins`.
 * `TTx` names the database's own type of transaction, such as pg's `PoolClient`.
 */
export class Inbox<TTx = SqlClient> implements EventbusPlugin {
  readonly name = 'inbox';
  readonly #attachment: AttachmentHolder<AttachedInbox>;

  constructor(options: InboxOptions) {
    assertOptions('new Inbox', inboxRule, options);
    const snapshot = { ...options };
    this.#attachment = new AttachmentHolder('Inbox', (host) => new AttachedInbox(host, snapshot));
  }

  /** The SQL that makes or upgrades the table, for those who set `migrate: false`. */
  static migrationSql(options: TableOptions = {}): string {
    assertOptions('Inbox.migrationSql', tableRule, options);
    return migrationSql(new Table(inboxLayout, options));
  }

  /**
   * Runs `work` in a transaction that also records the event. For a duplicate it skips `work` and resolves to false.
   */
  async once(event: HandledEvent, work: (tx: OrDefault<TTx, SqlClient>) => unknown): Promise<boolean> {
    const message = inboxMessageOf('inbox.once(event, work)', event, work);
    return this.#attachment.current.once(message, (tx) => work(tx as OrDefault<TTx, SqlClient>));
  }

  /** As `once`, in a transaction that the caller has begun, and commits or rolls back. */
  async onceIn<TOwn extends SqlTransaction>(
    tx: TOwn,
    event: HandledEvent,
    work: (tx: TOwn) => unknown,
  ): Promise<boolean> {
    const message = inboxMessageOf('inbox.onceIn(tx, event, work)', event, work);
    return this.#attachment.current.onceIn(tx, message, () => work(tx));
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
}

function inboxMessageOf(call: string, event: HandledEvent | undefined, work: unknown): InboxMessage {
  const messageId = event?.metadata?.messageId;
  if (typeof event?.subscription !== 'string' || typeof messageId !== 'string')
    throw new TypeError(`${call}: "event" must be the whole event that the handler was given.`);
  if (typeof work !== 'function') throw new TypeError(`${call}: "work" must be a function.`);
  return { subscription: event.subscription, messageId, signal: event.signal };
}
