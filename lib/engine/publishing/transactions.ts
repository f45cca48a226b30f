import type { Problem } from '../../contract';
import { describeError } from '../../util';
import type { PublishOptions } from '../event.interface';
import type { BusSettings } from '../options/bus-settings';
import type { TransactionalWrite, TransactionWriter } from '../plugins/transaction-writer.interface';
import { PublishError } from './publish.error';

const NEEDS_WRITER =
  'needs an outbox or the transport postgres(). Add new Outbox({ database }) to "plugins", or set transport: postgres({ database }). Both are in nestjs-graphql-eventbus/postgres.';

const AMBIENT_HINT =
  'Outside a transaction the function must return undefined, as in () => (txHost.isTransactionActive() ? txHost.tx : undefined). To publish at once, pass { transaction: false }.';

/** Decides which transaction a publish belongs to. One that names a transaction is never sent to the broker instead. */
export class Transactions {
  /** Set by the outbox, or by the plugin of `postgres()`, as it attaches. */
  writer: TransactionWriter | undefined;
  readonly ambient: () => unknown;

  constructor(private readonly settings: BusSettings) {
    this.ambient = settings.options.transaction ?? (() => undefined);
  }

  check(problems: Problem[]): void {
    if (this.settings.options.transaction && !this.writer)
      problems.push({ message: `Option "transaction" ${NEEDS_WRITER}` });
  }

  /** How to store the event in its transaction, or undefined if it has none. Call it in the caller's async context. */
  enlist(topic: string, options: PublishOptions): TransactionalWrite | undefined {
    const isAmbient = !('transaction' in options);
    if (isAmbient ? !this.settings.options.transaction : options.transaction === false) return undefined;
    const transaction: unknown = isAmbient ? this.readAmbient(topic) : options.transaction;
    if (isAmbient && (transaction === undefined || transaction === null)) return undefined;

    const option = isAmbient ? `the module's option "transaction"` : 'the option "transaction"';
    if (Object(transaction) !== transaction) {
      const found =
        transaction === undefined || transaction === null ? transaction : `a ${typeof transaction}`;
      const fix = isAmbient ? AMBIENT_HINT : 'Pass an open transaction, or false to publish at once.';
      throw invalid(topic, `${option} ${isAmbient ? 'gave' : 'is'} ${found}. ${fix}`);
    }
    if (!this.writer) throw invalid(topic, `${option} ${NEEDS_WRITER}`);
    const hint = isAmbient ? ` ${AMBIENT_HINT}` : '';
    const refuse = (problem: string) =>
      invalid(topic, `${option} needs an open transaction, but ${problem}${hint}`);
    return this.writer.enlist({ topic, transaction: transaction as object, isAmbient, refuse });
  }

  private readAmbient(topic: string): unknown {
    try {
      return this.ambient();
    } catch (cause) {
      throw invalid(topic, `the module's option "transaction" threw: ${describeError(cause)}`, { cause });
    }
  }
}

function invalid(topic: string, why: string, options?: { cause: unknown }): PublishError {
  return new PublishError('INVALID_OPTIONS', `Cannot publish "${topic}": ${why}`, options);
}
