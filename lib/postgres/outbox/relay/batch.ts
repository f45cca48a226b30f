import { PublishError, type PluginHost } from '../../../engine';
import { describeError, settlesWithin, unlessAborted } from '../../../util';
import { messageOf, type OutboxRow } from '../outbox-row';
import type { Refusal } from '../outbox-store';

/** The most rows of one key in a batch. They are sent one by one, and the other keys wait for the next batch. */
export const MAX_ROWS_PER_KEY = 64;

/** How long a stopping relay waits for confirms. A row without one stays, and is sent again. */
const STOP_GRACE_MS = 3000;

/**
 * Sends rows concurrently, but a row with a key only after the previous row with that key has been confirmed. This rule
 * alone preserves the order of a key, even through refusals, crashes and two relays running at once.
 */
export class Batch {
  readonly sent: OutboxRow[] = [];
  readonly refused: Refusal[] = [];
  /** Keys that may have more rows than one batch sends. */
  readonly hotKeys: string[] = [];
  /** The first failure that was caused by the broker or the connection, and not by a row. */
  outage: unknown;
  /** One group for each key, and one for each row without a key. */
  private readonly groups: OutboxRow[][] = [];
  private lastSequence = 0;
  private latestConfirmed = 0;
  private isClosed = false;

  constructor(
    readonly rows: readonly OutboxRow[],
    private readonly host: PluginHost,
  ) {
    const byKey = new Map<string, OutboxRow[]>();
    for (const row of rows) {
      const group = row.key === null ? undefined : byKey.get(row.key);
      if (!group) {
        const first = [row];
        this.groups.push(first);
        if (row.key !== null) byKey.set(row.key, first);
      } else if (group.length < MAX_ROWS_PER_KEY && group.push(row) === MAX_ROWS_PER_KEY)
        this.hotKeys.push(row.key!);
    }
  }

  async send(stopping: AbortSignal): Promise<void> {
    if (stopping.aborted) return;
    const all = Promise.all(this.groups.map((group) => this.sendInOrder(group, stopping)));
    await unlessAborted(stopping, all).catch(() => settlesWithin(STOP_GRACE_MS, all));
    this.isClosed = true;
  }

  private async sendInOrder(group: readonly OutboxRow[], stopping: AbortSignal): Promise<void> {
    for (const row of group) {
      if (stopping.aborted) return;
      const sequence = ++this.lastSequence;
      try {
        // If the transport resent a refused message itself, it would hold up the batch and ignore the backoff.
        await this.host.send({ ...messageOf(row), resend: false });
      } catch (error) {
        if (this.isClosed) return;
        if (this.isCausedByRow(error, sequence)) this.refused.push({ row, error: describeError(error) });
        else this.outage ??= error;
        return;
      }
      if (this.isClosed) return;
      this.sent.push(row);
      this.latestConfirmed = Math.max(this.latestConfirmed, sequence);
    }
  }

  /** A timeout counts as an outage of the broker, unless the broker has confirmed a message that was sent later. */
  private isCausedByRow(error: unknown, sequence: number): boolean {
    if (!(error instanceof PublishError)) return true;
    return error.code === 'REFUSED' || (error.code === 'TIMEOUT' && this.latestConfirmed > sequence);
  }
}
