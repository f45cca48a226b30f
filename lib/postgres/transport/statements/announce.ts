import type { Context } from '../context.interface';
import { storedText } from '../stored-message';
import { readJson } from './json-result';

const MAX_RECORDS = 1000;

/** Appends a record to a subscription's list, and then removes the earlier ones that `retain` declines. */
export async function announce(
  { names, query }: Context,
  id: number,
  record: string,
  retain: (earlier: string) => boolean,
): Promise<void> {
  const subscriptions = names.of('subscriptions');
  const rows = await query(
    `UPDATE ${subscriptions} SET announcements = announcements[greatest(cardinality(announcements) - ${MAX_RECORDS - 2}, 1):] || $2::text
    WHERE id = $1 RETURNING to_json(announcements)::text`,
    [id, storedText(record)],
  );
  if (rows.length === 0) throw new Error('The subscription has been removed.');
  const earlier = readJson<string[]>(rows).slice(0, -1);
  const declined = earlier.filter((text) => !retain(JSON.parse(`"${text}"`) as string));
  if (declined.length === 0) return;
  // Others may have changed the list meanwhile, so records are removed by their text. Of equal ones, the oldest go.
  await query(
    `UPDATE ${subscriptions} SET announcements = ARRAY(
      SELECT text FROM (
        SELECT text, n, row_number() OVER (PARTITION BY text ORDER BY n) AS nth FROM unnest(announcements) WITH ORDINALITY stored (text, n)
      ) numbered WHERE nth > (SELECT count(*) FROM json_array_elements_text($2::text::json) declined WHERE declined = text) ORDER BY n
    ) WHERE id = $1`,
    [id, JSON.stringify(declined)],
  );
}
