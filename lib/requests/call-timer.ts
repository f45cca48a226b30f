import { MAX_MILLISECONDS } from '../core/options/rules';

/** A timer that fires this late has been held up by a blocked event loop. */
const STALL_MS = 50;
/** How long the sockets are read after such a stall. */
const CATCH_UP_MS = 100;

/**
 * Calls `timedOut` once the deadline has passed, unless the result is called first. After a stall, timers run before
 * sockets are read, so a reply that came in time gets a moment to be noticed.
 */
export function startCallTimer(deadline: number, timedOut: () => void): () => void {
  const due = (): void => {
    if (Date.now() - deadline > STALL_MS) timer = setTimeout(timedOut, CATCH_UP_MS);
    else timedOut();
  };
  // A millisecond late rather than early, so that the deadline has passed when the caller hears of it.
  let timer = setTimeout(due, Math.min(deadline - Date.now() + 1, MAX_MILLISECONDS));
  return () => clearTimeout(timer);
}
