import { abortableSleep, exponentialBackoff } from './retry';

const PATIENCE_MS = 120_000;
const backoff = exponentialBackoff(20, 1000);

/** Calls `tryToBegin` until it resolves to true. Rejects if the signal aborts, or if the other reader does not finish in time. */
export async function pollForScanTurn(
  subscription: string,
  signal: AbortSignal = new AbortController().signal,
  tryToBegin: () => Promise<boolean>,
  patienceMs = PATIENCE_MS,
): Promise<void> {
  const deadline = performance.now() + patienceMs;
  for (let step = 0; ; step++) {
    signal.throwIfAborted();
    if (await tryToBegin()) return;
    if (performance.now() > deadline) {
      throw new Error(
        `Another process has been reading the dead letters of "${subscription}" for ${patienceMs / 1000} s, and hides those that it holds. Try again when it has finished.`,
      );
    }
    // The jitter keeps two waiting processes from colliding again.
    await abortableSleep(backoff(step) * (0.5 + Math.random()), signal);
  }
}
