import { keyOf } from '../cluster/admin';
import type { Cluster } from '../cluster/cluster.interface';
import { decodeMetadata, SETTLED } from './commit-metadata';

/** How many records of these topics the group has not settled, as of its last commit. */
export async function countLag(
  { admin }: Cluster,
  groupId: string,
  topics: readonly string[],
): Promise<number> {
  const watermarks = (await Promise.all(topics.map((topic) => admin.watermarks(topic)))).flat();
  const positions = await admin.positions(groupId, watermarks);
  let lag = 0;
  for (const marks of watermarks) {
    const position = positions.get(keyOf(marks));
    const within = (offset: number): number => Math.min(Math.max(offset, marks.low), marks.high);
    let from = Number(position?.offset ?? marks.low);
    lag += marks.high - within(from);
    for (const { end, mark } of decodeMetadata(from, position?.metadata ?? null)) {
      if (mark === SETTLED) lag -= within(end) - within(from);
      from = end;
    }
  }
  return lag;
}
