import type { Headers } from '../../../engine/transport';
import type { Cluster } from '../cluster/cluster.interface';
import { WAITS } from '../names';
import { type DecodedRecord, OwnHeader, toRepublished } from '../records';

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
  const record = toRepublished(original, headers);
  if (due > now) record.headers[OwnHeader.due] = String(due);
  if (wait) record.headers[OwnHeader.wake] = String(now + wait.ms);
  if (choosePartition && wait) record.headers[OwnHeader.declined] = '1';
  else if (choosePartition) record.partition = await choosePartition();
  return writer.writeWithTimeout(wait ? names.wait(subscription, wait) : names.retry(subscription), record);
}
