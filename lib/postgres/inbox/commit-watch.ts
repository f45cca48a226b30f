import { setTimeout as sleep } from 'node:timers/promises';
import { settlesWithin, unlessAborted } from '../../util';
import { describeFailure } from '../database/describe-failure';
import type { TransactionState } from '../tables/inbox-store';

const GIVE_UP_MS = 60_000;

/**
 * Learns how a transaction that someone else commits has ended. It polls only while a late publish needs to know, and
 * once for all of them, which keeps their order. It holds no connection in between.
 */
export class CommitWatch {
  private answer: Promise<boolean> | undefined;
  private waiting = 0;
  private failure: string | undefined;

  constructor(
    private readonly readState: () => Promise<TransactionState>,
    private readonly stopping: AbortSignal,
  ) {}

  /** The time limit also covers a poll that waits for the only connection, which the transaction itself may hold. */
  async committed(): Promise<boolean> {
    this.waiting++;
    const answer = (this.answer ??= this.poll());
    const isAnswered = await settlesWithin(GIVE_UP_MS, answer);
    this.waiting--;
    if (isAnswered) return answer;
    const why = `it is still open, or PostgreSQL has not answered, after ${GIVE_UP_MS} ms`;
    throw new Error(this.failure === undefined ? why : `${why}: ${this.failure}`);
  }

  private async poll(): Promise<boolean> {
    for (let pause = 5; this.waiting > 0; pause = Math.min(2 * pause, 250)) {
      try {
        const state = await unlessAborted(this.stopping, this.readState());
        if (state === 'committed' || state === 'failed') return state === 'committed';
        this.failure = undefined;
      } catch (error) {
        this.failure = describeFailure(error);
      }
      this.stopping.throwIfAborted();
      await sleep(pause, undefined, { signal: this.stopping }).catch(() => undefined);
    }
    // Nobody is left to read this result, and the next publish asks afresh.
    this.answer = undefined;
    return false;
  }
}
