import type { Headers } from '../../../engine/transport';
import type { Cluster } from '../cluster/cluster.interface';
import { WAITS } from '../names';
import { type Original, OwnHeader, toCopy } from '../records';

/** One partition keeps the letters in order, and each removal behind the letters that it names. */
export const DEAD_PARTITION = 0;

/** Chooses the partition for a retry whose key may belong to an instance that does not handle its event. */
export type Detour = () => Promise<number | undefined>;

/** Stores a retry in the longest waiting topic that does not overshoot `due`, or else in the retry topic. */
export async function storeRetry(
  { settings: { names }, writer }: Cluster,
  subscription: string,
  original: Original,
  headers: Readonly<Headers>,
  due: number,
  detour?: Detour,
): Promise<void> {
  const now = Date.now();
  const wait = WAITS.find(({ ms }) => now + ms <= due);
  const copy = toCopy(original, headers);
  if (due > now) copy.headers[OwnHeader.due] = String(due);
  if (wait) copy.headers[OwnHeader.wake] = String(now + wait.ms);
  if (detour && wait) copy.headers[OwnHeader.declined] = '1';
  else if (detour) copy.partition = await detour();
  return writer.copy(wait ? names.wait(subscription, wait) : names.retry(subscription), copy);
}

export function storeDeadLetter(
  { settings: { names }, writer }: Cluster,
  subscription: string,
  original: Original,
  headers: Readonly<Headers>,
): Promise<void> {
  return writer.copy(names.dead(subscription), { ...toCopy(original, headers), partition: DEAD_PARTITION });
}
