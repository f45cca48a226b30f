import type { Context } from '../context.interface';
import { readJson } from './json-result';

const BATCH = 500;

export interface RoutedScheduled {
  readonly reached: readonly number[];
  /** The routing keys of the events that no subscription got. */
  readonly unrouted: readonly string[];
  /** Milliseconds until the next scheduled event is due, or null if none waits. */
  readonly nextIn: number | null;
}

/** Routes a batch of the scheduled events that are due. */
export async function routeScheduled({ names, query, notify }: Context): Promise<RoutedScheduled> {
  // The statement's own snapshot still shows the rows that the function routes, so a call that routes any says 0.
  const rows = await query(
    `SELECT (${names.of('route_scheduled')}(${BATCH}, ${notify})::jsonb || jsonb_build_object('nextIn', (
      SELECT ceil(extract(epoch FROM due_at - clock_timestamp()) * 1000) FROM ${names.of('scheduled')} ORDER BY due_at, id LIMIT 1
    )))::text`,
  );
  return readJson(rows);
}
