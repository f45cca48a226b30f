import { stallProofSettlesWithin } from '../../kit';

const GRACE_PERIOD_MS = 3000;

/** Waits until `work` resolves or rejects, but only for a short time, so that a silent broker cannot hang a shutdown. */
export async function withGracePeriod(work: Promise<unknown>): Promise<void> {
  await stallProofSettlesWithin(GRACE_PERIOD_MS, work);
}
