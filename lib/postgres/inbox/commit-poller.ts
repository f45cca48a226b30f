import { settlesWithin, unlessAborted } from '../../util';
import { abortableSleep } from '../../transports/kit';
import { describeFailure } from '../database/describe-failure';
import type { TransactionState } from './inbox-store';

const TIMEOUT_MS = 60_000;

/**
 * Finds out whether a transaction that the caller owns has committed. It polls only while a publish waits for the
 * answer, and holds no connection between polls. All waiting publishes share one poll, which keeps them in order.
 */
export class CommitPoller {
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
    const isAnswered = await settlesWithin(TIMEOUT_MS, answer);
    this.waiting--;
    if (isAnswered) return answer;
    const why = `it is still open, or PostgreSQL has not answered, after ${TIMEOUT_MS} ms`;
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
      await abortableSleep(pause, this.stopping);
    }
    // Every waiting publish has timed out, so nobody reads this result. The next publish starts a new poll.
    this.answer = undefined;
    return false;
  }
}
