const STEP_MS = 250;

/**
 * Calls `expired` once the broker has had `ms` to answer, unless the result is called first. A plain timer that falls due
 * while the event loop is blocked fires before the answer is read. This one counts short steps, and a stall is one step.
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

/** Whether `work` ended, either way, before a `stallProofTimeout` of `ms`. */
export function endsWithin(ms: number, work: Promise<unknown>): Promise<boolean> {
  return new Promise((resolve) => {
    const cancel = stallProofTimeout(ms, () => resolve(false));
    const ended = (): void => {
      cancel();
      resolve(true);
    };
    work.then(ended, ended);
  });
}
