import type { EventbusPlugin, PartHealth, PluginHost, ReceivedEvent } from '../../engine';
import { assertOptions } from '../../util';
import { alreadyInUse, notListed } from '../bus-link';
import type { SqlClient, SqlTransaction } from '../database/clients.interface';
import { inboxRule, tableRule } from '../option-rules';
import type { InboxOptions, TableOptions } from '../options.interface';
import { inboxLayout } from '../tables/layouts';
import { migrationSql } from '../tables/migration';
import { Table } from '../tables/table';
import { AttachedInbox, type Receipt } from './attached-inbox';

type HandledEvent = Pick<ReceivedEvent, 'subscription' | 'metadata' | 'signal'>;

/**
 * Lets a handler's changes happen once, however often its event arrives. List it under `plugins`.
 * `TTx` names the database's own type of transaction, such as pg's `PoolClient`.
 */
export class Inbox<TTx = SqlClient> implements EventbusPlugin {
  readonly name = 'inbox';
  readonly #options: InboxOptions;
  #attached: AttachedInbox | undefined;

  constructor(options: InboxOptions) {
    assertOptions('new Inbox', inboxRule, options);
    this.#options = { ...options };
  }

  /** The SQL that makes or upgrades the table, for those who set `migrate: false`. */
  static migrationSql(options: TableOptions = {}): string {
    assertOptions('Inbox.migrationSql', tableRule, options);
    return migrationSql(new Table(inboxLayout, options));
  }

  /** Runs `work` in a transaction that also records the event. Resolves to false, without it, for a duplicate. */
  async once(event: HandledEvent, work: (tx: TTx) => unknown): Promise<boolean> {
    const receipt = receiptOf('inbox.once(event, work)', event, work);
    return this.#bus.once(receipt, (tx) => work(tx as TTx));
  }

  /** As `once`, in a transaction that the caller has begun, and commits or rolls back. */
  async onceIn<TOwn extends SqlTransaction>(
    tx: TOwn,
    event: HandledEvent,
    work: (tx: TOwn) => unknown,
  ): Promise<boolean> {
    const receipt = receiptOf('inbox.onceIn(tx, event, work)', event, work);
    return this.#bus.onceIn(tx, receipt, () => work(tx));
  }

  attach(host: PluginHost): void {
    if (this.#attached?.isRunning) throw alreadyInUse('Inbox');
    this.#attached = new AttachedInbox(host, this.#options);
  }

  start(): Promise<void> {
    return this.#bus.start();
  }

  stop(): Promise<void> {
    return this.#bus.stop();
  }

  health(): PartHealth {
    return this.#bus.health();
  }

  get #bus(): AttachedInbox {
    if (!this.#attached) throw notListed('Inbox');
    return this.#attached;
  }
}

function receiptOf(call: string, event: HandledEvent | undefined, work: unknown): Receipt {
  const messageId = event?.metadata?.messageId;
  if (typeof event?.subscription !== 'string' || typeof messageId !== 'string')
    throw new TypeError(`${call}: "event" must be the whole event that the handler was given.`);
  if (typeof work !== 'function') throw new TypeError(`${call}: "work" must be a function.`);
  return { subscription: event.subscription, messageId, signal: event.signal };
}
