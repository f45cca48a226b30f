import type { Headers } from '../../../engine/transport';
import type { Cluster } from '../cluster/cluster.interface';
import { WAITS } from '../names';
import { type DecodedRecord, OwnHeader, toRepublished } from '../records';

/** Dead letters use one partition. That keeps them in order, and each removal record after the messages that it removes. */
export const DEAD_PARTITION = 0;

/** Chooses the partition for a retry whose key may belong to an instance that does not handle its event. */
export type ChoosePartition = () => Promise<number | undefined>;

/** Stores a retry in the longest wait topic whose delay ends by `due`, or in the retry topic if none is that short. */
export async function storeRetry(
  { settings: { names }, writer }: Cluster,
  subscription: string,
  original: DecodedRecord,
  headers: Readonly<Headers>,
  due: number,
  choosePartition?: ChoosePartition,
): Promise<void> {
  const now = Date.now();
  const wait = WAITS.find(({ ms }) => now + ms <= due);
  const republished = toRepublished(original, headers);
  if (due > now) republished.headers[OwnHeader.due] = String(due);
  if (wait) republished.headers[OwnHeader.wake] = String(now + wait.ms);
  if (choosePartition && wait) republished.headers[OwnHeader.declined] = '1';
  else if (choosePartition) republished.partition = await choosePartition();
  return writer.writeWithTimeout(
    wait ? names.wait(subscription, wait) : names.retry(subscription),
    republished,
  );
}

export function storeDeadLetter(
  { settings: { names }, writer }: Cluster,
  subscription: string,
  original: DecodedRecord,
  headers: Readonly<Headers>,
): Promise<void> {
  return writer.writeWithTimeout(names.dead(subscription), {
    ...toRepublished(original, headers),
    partition: DEAD_PARTITION,
  });
}
