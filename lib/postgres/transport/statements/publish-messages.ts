import type { Query } from '../../database/database.interface';
import type { Context } from '../context.interface';
import type { PackedMessages } from '../sending/pack-messages';
import { readJson } from './json-result';

export interface Published {
  /** The ids of the subscriptions that got a message. */
  readonly reached: readonly number[];
  /** The indexes of the messages that no subscription got. */
  readonly unrouted: readonly number[];
  readonly isScheduledNear: boolean;
}

export async function publishMessages(
  { names, service, notify }: Context,
  query: Query,
  { events, data }: PackedMessages,
): Promise<Published> {
  const sql = `SELECT ${names.of('publish')}($1, $2::text::json, $3, clock_timestamp(), ${notify})::text`;
  return readJson(await query(sql, [service, events, data]));
}
