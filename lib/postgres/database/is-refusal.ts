import { isRecord } from '../../util';

/** The errors that pass: a lost or refused connection, a standby, a conflict, a lock that was not free, a cancel. */
const PASSING = /^(08|25|28|3D|40|55P03|57|53300)/;

/** Whether PostgreSQL has refused the statement itself, so that it had no effect and would be refused again. */
export function isRefusal(error: unknown): boolean {
  return isRecord(error) && typeof error.severity === 'string' && !PASSING.test(String(error.code));
}
