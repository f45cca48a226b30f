import type { Message } from '../../../engine';
import type { Query } from '../../database/database.interface';
import type { Names } from '../schema/names';
import { storedText } from '../stored-message';
import { readJson } from './json-result';

/** Whether any subscription is bound for the message. */
export async function isRouted(names: Names, query: Query, message: Message): Promise<boolean> {
  const address = [storedText(message.exchange ?? ''), storedText(message.routingKey)];
  return readJson(await query(`SELECT EXISTS (SELECT FROM ${names.of('route')}($1, $2))::text`, address));
}
