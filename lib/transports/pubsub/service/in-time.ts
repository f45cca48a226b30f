import { settlesWithin } from '../../kit';

const CONNECT_MS = 15_000;

/** The search for credentials has no time limit of its own. */
export async function inTime<T>(work: Promise<T>): Promise<T> {
  if (!(await settlesWithin(CONNECT_MS, work))) throw new Error(`no answer within ${CONNECT_MS} ms`);
  return work;
}
