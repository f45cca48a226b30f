import { setTimeout as sleep } from 'node:timers/promises';
import type { SubscriptionSpec } from '../../../engine/transport';
import type { Position } from '../client.interface';
import { type Extent, keyOf } from '../cluster/admin';
import { explain, isRefusal } from '../cluster/client-errors';
import type { Cluster } from '../cluster/cluster.interface';
import type { Member } from '../cluster/member';

const COMMIT_PAUSE_MS = 250;

/** Where to begin in each partition of the event topics for which the group has no position. */
export async function findStarts(
  { admin, settings, logger }: Cluster,
  { name, broadcast }: SubscriptionSpec,
  groupId: string,
  topics: readonly string[],
): Promise<Position[]> {
  // The ends are read first. If no position exists after that, no instance has yet promised to keep an earlier event.
  const extents = (await Promise.all(topics.map((topic) => admin.extents(topic)))).flat();
  if (broadcast) return extents.map((extent) => positionAt(extent, extent.high));
  const positions = await admin.positions(groupId, extents);

  const followed = new Set([...positions.values()].map(({ topic }) => topic));
  return extents.flatMap((extent) => {
    const position = positions.get(keyOf(extent));
    // A partition that was added to a topic which the group follows holds nothing but its events.
    const takesAll = settings.fromBeginning || followed.has(extent.topic);
    if (!position) return positionAt(extent, takesAll ? extent.low : extent.high);
    if (Number(position.offset) < extent.low) {
      logger.error(
        `Kafka deleted offsets ${position.offset} to ${extent.low - 1} of ${keyOf(extent)} before "${name}" had handled them all. Raise the topic's retention.`,
      );
    }
    return [];
  });
}

/** Resolves once the broker is seen to hold a position for each, also in partitions of other members. */
export async function commitStarts(
  { admin, settings }: Cluster,
  member: Member,
  starts: readonly Position[],
): Promise<void> {
  const { sessionTimeout, rebalanceTimeout } = settings.consumer;
  const deadline = performance.now() + sessionTimeout + rebalanceTimeout;
  let cause: unknown = new Error('The commit had no effect.');
  for (let tries = 0; ; tries++) {
    const positions = await admin.positions(member.groupId, starts);
    const missing = starts.filter((start) => !positions.has(keyOf(start)));
    if (missing.length === 0) return;
    if (isRefusal(cause) || performance.now() > deadline)
      throw new Error(`Cannot store where the group ${member.groupId} begins: ${explain(cause)}.`, { cause });
    await member.commit(missing).catch((error: unknown) => (cause = error));
    if (tries > 0) await sleep(COMMIT_PAUSE_MS);
  }
}

function positionAt({ topic, partition }: Extent, offset: number): Position {
  return { topic, partition, offset: String(offset), metadata: null };
}
