import { setTimeout as sleep } from 'node:timers/promises';
import { unlessAborted } from '../../core/unless-aborted';
import { describeFailure } from '../database/describe-failure';
import type { TransactionState } from '../tables/inbox-store';

const GIVE_UP_MS = 60_000;

/** Polls until a transaction that someone else commits has ended. It holds no connection in between. */
export async function awaitCommit(
  readState: () => Promise<TransactionState>,
  stopping: AbortSignal,
): Promise<boolean> {
  const deadline = performance.now() + GIVE_UP_MS;
  for (let pause = 5; ; pause = Math.min(2 * pause, 250)) {
    let obstacle = `it is still open after ${GIVE_UP_MS} ms`;
    try {
      const state = await unlessAborted(stopping, readState());
      if (state === 'committed' || state === 'failed') return state === 'committed';
    } catch (error) {
      obstacle = describeFailure(error);
    }
    if (stopping.aborted || performance.now() > deadline) throw new Error(obstacle);
    await sleep(pause, undefined, { signal: stopping }).catch(() => undefined);
  }
}
