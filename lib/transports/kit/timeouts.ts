import { settlesWithin } from '../../util';

const STEP_MS = 250;

/** As `work`, but rejects after `ms`. `work` itself is not cancelled. */
export async function withTimeout<T>(ms: number, work: Promise<T>): Promise<T> {
  if (!(await settlesWithin(ms, work))) throw new Error(`no answer within ${ms} ms`);
  return work;
}

/**
 * Calls `expired` after `ms`, and returns a function that cancels it. A plain timer that falls due while the event loop
 * is blocked fires before the broker's answer is read. This one counts short steps, so any stall costs just one step.
 */
export function stallProofTimeout(ms: number, expired: () => void): () => void {
  let steps = Math.max(Math.ceil(ms / STEP_MS), 2);
  const timer = setInterval(() => {
    if (--steps > 0) return;
    clearInterval(timer);
    expired();
  }, ms / steps);
  return () => clearInterval(timer);
}

/** Whether `work` resolved or rejected before a `stallProofTimeout` of `ms`. */
export function stallProofSettlesWithin(ms: number, work: Promise<unknown>): Promise<boolean> {
  return new Promise((resolve) => {
    const cancel = stallProofTimeout(ms, () => resolve(false));
    const ended = (): void => {
      cancel();
      resolve(true);
    };
    work.then(ended, ended);
  });
}
