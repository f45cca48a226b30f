import { settlesWithin } from '../util';
import type { Database } from './database/database.interface';

/** Enough for the relay's last confirms, and for the removal of their rows. */
const STOP_MS = 8000;

/** A silent database or a full pool must not hold up the shutdown. What is cut short is rolled back. */
export async function stopJobs(
  database: Database,
  jobs: readonly ({ stop(): Promise<void> } | undefined)[],
): Promise<void> {
  if (!(await settlesWithin(STOP_MS, Promise.all(jobs.map((job) => job?.stop()))))) database.interrupt();
}
