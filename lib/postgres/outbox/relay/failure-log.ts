import type { EventbusLogger } from '../../../engine';
import { quote } from '../../../util';
import type { Query } from '../../database/database.interface';
import type { OutboxStore, Refusal } from '../outbox-store';

const REMIND_EVERY_MS = 300_000;

/** Logs rows that the broker refuses: at their first failure, and again for as long as one is stuck. */
export class FailureLog {
  private readonly startedAt = performance.now();
  private remindedAt = -Infinity;

  constructor(
    private readonly store: OutboxStore,
    private readonly logger: EventbusLogger,
  ) {}

  /** One line for a batch, and none for a row that has failed before. */
  report(refused: readonly Refusal[]): void {
    const [first, ...more] = refused.filter(({ row }) => row.attempts === '0');
    if (!first) return;
    const others = more.length > 0 ? ` and ${more.length} more` : '';
    this.logger.error(
      `The outbox could not send ${quote(first.row.topic)} ${first.row.messageId}${others}. It keeps trying, and later events with the same key wait; see outbox.failures.list(). ${first.error}`,
    );
  }

  /** Logs the oldest stuck row again, because its first failure may have been logged long ago, by another instance. */
  async remind(query: Query, failed: number): Promise<void> {
    const now = performance.now();
    if (failed === 0 || now - this.remindedAt < REMIND_EVERY_MS) return;
    const stuck = await this.store.oldestStuck(query, now - this.startedAt);
    if (!stuck) return;
    this.remindedAt = now;
    const id = quote(stuck.messageId);
    const others =
      failed > 1 ? ` ${failed - 1} other row(s) have failed too; see outbox.failures.list().` : '';
    this.logger.error(
      `The outbox still cannot send ${quote(stuck.topic)} ${id} after ${stuck.attempts} attempt(s), and ${stuck.waiting} later event(s) with its key wait behind it. Fix the cause, or delete the event with outbox.failures.discard(${id}).${others} ${stuck.error}`,
    );
  }
}
