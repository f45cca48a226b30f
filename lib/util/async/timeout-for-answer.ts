import { MAX_MILLISECONDS } from '../rules';

/** A timer that fires this late has been held up by a blocked event loop. */
const STALL_MS = 50;
/** How long the sockets are read after such a stall. */
const CATCH_UP_MS = 100;

/**
 * Calls `timedOut` after `ms`, unless the returned function is called first. After the event loop has been blocked,
 * Node runs timers before it reads sockets, so a late timer waits a little longer for an answer that has already
 * arrived.
 */
export function timeoutForAnswer(ms: number, timedOut: () => void, { ref }: { ref: boolean }): () => void {
  const dueAt = performance.now() + ms;
  let timer: NodeJS.Timeout;
  const wait = (delay: number, then: () => void): void => {
    timer = setTimeout(then, Math.min(delay, MAX_MILLISECONDS));
    if (!ref) timer.unref();
  };
  wait(ms, () => (performance.now() - dueAt > STALL_MS ? wait(CATCH_UP_MS, timedOut) : timedOut()));
  return () => clearTimeout(timer);
}
