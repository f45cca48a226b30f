import { stallProofSettlesWithin } from '../../kit';

const PATIENCE_MS = 3000;

/** Waits for `work` to end either way, but no longer than a clean-up can wait for a broker that has gone silent. */
export async function briefly(work: Promise<unknown>): Promise<void> {
  await stallProofSettlesWithin(PATIENCE_MS, work);
}
