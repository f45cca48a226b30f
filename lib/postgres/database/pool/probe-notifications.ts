import { setImmediate } from 'node:timers/promises';
import { settlesWithin, unlessAborted } from '../../../util';
import type { Query } from '../database.interface';
import type { PoolConnection } from './pool-connection';

const PROBE_MS = 2000;

export class NoNotificationsError extends Error {}

/**
 * Rejects unless a notification from another connection reaches `listener`. A pooler in transaction mode accepts
 * LISTEN, and then passes nothing on. The LISTEN stays on the pooler's own connection, so `channel` must be one that
 * nothing else notifies.
 */
export async function probeNotifications(
  listener: PoolConnection,
  queryElsewhere: Query,
  channel: string,
  stopping: AbortSignal,
): Promise<void> {
  await listener.query(`LISTEN ${channel}`);
  let isHeard = false;
  const heard = new Promise((resolve) => listener.client.on('notification', () => resolve((isHeard = true))));
  await unlessAborted(listener.lost, queryElsewhere(`NOTIFY ${channel}`));
  // After a stall of the event loop, the timer fires before the socket is read.
  if (!(await settlesWithin(PROBE_MS, unlessAborted(stopping, unlessAborted(listener.lost, heard)))))
    await setImmediate();
  listener.lost.throwIfAborted();
  if (isHeard) return;
  throw new NoNotificationsError(
    'a test notification did not arrive, as happens behind a pooler in transaction mode. Events are sent at each pollInterval. Set notify: false, or give it a pool that connects to PostgreSQL directly.',
  );
}
