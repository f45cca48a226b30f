import { timeoutForAnswer } from './timeout-for-answer';
import { unlessAborted } from './unless-aborted';

interface Deadline {
  readonly timeout: number;
  /** Makes the error to reject with. */
  timedOut(): Error;
  readonly signal?: AbortSignal | undefined;
}

/** Runs `work` with a signal that aborts at the timeout or with the caller's, and rejects then even if `work` goes on. */
export async function withDeadline<T>(
  { timeout, timedOut, signal }: Deadline,
  work: (signal: AbortSignal) => Promise<T>,
): Promise<T> {
  signal?.throwIfAborted();
  const controller = new AbortController();
  const abort = (): void => controller.abort(signal!.reason);
  signal?.addEventListener('abort', abort, { once: true });
  const cancel = timeoutForAnswer(timeout, () => controller.abort(timedOut()), { ref: true });
  try {
    return await unlessAborted(controller.signal, work(controller.signal));
  } finally {
    cancel();
    signal?.removeEventListener('abort', abort);
  }
}
