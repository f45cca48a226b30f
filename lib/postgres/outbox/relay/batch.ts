import { PublishError, type PluginHost } from '../../../engine';
import { describeError, settlesWithin, unlessAborted } from '../../../util';
import { messageOf, type OutboxRow } from '../../tables/outbox-row';
import type { Refusal } from '../../tables/outbox-store';

/** How many events of one key a batch sends, so that the other keys do not wait long for the next. */
export const KEY_DEPTH = 64;

/** How long a stopping relay waits for confirms. A row without one stays, and is sent again. */
const STOP_GRACE_MS = 3000;

/**
 * Sends rows side by side, except that an event leaves only after the one before it with its key is confirmed. That
 * rule alone keeps a key's order, through refusals, crashes and two relays at once.
 */
export class Batch {
  readonly sent: OutboxRow[] = [];
  readonly refused: Refusal[] = [];
  /** Keys that may have more rows than one batch sends. */
  readonly crowded: string[] = [];
  /** A failure that says nothing about any one row. */
  outage: unknown;
  private readonly lanes: OutboxRow[][] = [];
  private started = 0;
  private latestConfirmed = 0;
  private isOver = false;

  constructor(
    readonly rows: readonly OutboxRow[],
    private readonly host: PluginHost,
  ) {
    const byKey = new Map<string, OutboxRow[]>();
    for (const row of rows) {
      const lane = row.key === null ? undefined : byKey.get(row.key);
      if (!lane) {
        const first = [row];
        this.lanes.push(first);
        if (row.key !== null) byKey.set(row.key, first);
      } else if (lane.length < KEY_DEPTH && lane.push(row) === KEY_DEPTH) this.crowded.push(row.key!);
    }
  }

  async send(stopping: AbortSignal): Promise<void> {
    if (stopping.aborted) return;
    const all = Promise.all(this.lanes.map((lane) => this.sendInTurn(lane, stopping)));
    await unlessAborted(stopping, all).catch(() => settlesWithin(STOP_GRACE_MS, all));
    this.isOver = true;
  }

  private async sendInTurn(lane: readonly OutboxRow[], stopping: AbortSignal): Promise<void> {
    for (const row of lane) {
      if (stopping.aborted) return;
      const turn = ++this.started;
      try {
        // A transport that repeated a refused send would hold up the batch, and ignore the row's backoff.
        await this.host.send({ ...messageOf(row), resend: false });
      } catch (error) {
        if (this.isOver) return;
        if (this.isFaultOfRow(error, turn)) this.refused.push({ row, error: describeError(error) });
        else this.outage ??= error;
        return;
      }
      if (this.isOver) return;
      this.sent.push(row);
      this.latestConfirmed = Math.max(this.latestConfirmed, turn);
    }
  }

  /** Silence is the broker's fault, unless it has confirmed something that was sent later. */
  private isFaultOfRow(error: unknown, turn: number): boolean {
    if (!(error instanceof PublishError)) return true;
    return error.code === 'REFUSED' || (error.code === 'TIMEOUT' && this.latestConfirmed > turn);
  }
}
