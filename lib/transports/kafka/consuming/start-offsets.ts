import { setTimeout as sleep } from 'node:timers/promises';
import type { SubscriptionSpec } from '../../../engine/transport';
import type { Position } from '../client.interface';
import { type Watermarks, keyOf } from '../cluster/admin';
import { explain, isRefusal } from '../cluster/client-errors';
import type { Cluster } from '../cluster/cluster.interface';
import type { GroupMember } from '../cluster/group-member';

const COMMIT_PAUSE_MS = 250;

/** The start offset for each partition of the event topics in which the group has no committed offset. */
export async function findStartOffsets(
  { admin, settings, logger }: Cluster,
  { name, broadcast }: SubscriptionSpec,
  groupId: string,
  topics: readonly string[],
): Promise<Position[]> {
  // Read the end offsets first. If the group has no offset after that, no instance has promised to keep an earlier event.
  const watermarks = (await Promise.all(topics.map((topic) => admin.watermarks(topic)))).flat();
  if (broadcast) return watermarks.map((marks) => positionAt(marks, marks.high));
  const positions = await admin.positions(groupId, watermarks);

  const followed = new Set([...positions.values()].map(({ topic }) => topic));
  return watermarks.flatMap((marks) => {
    const position = positions.get(keyOf(marks));
    // A partition that was added to a topic the group already reads has only newer events, so it is read from its start.
    const takesAll = settings.fromBeginning || followed.has(marks.topic);
    if (!position) return positionAt(marks, takesAll ? marks.low : marks.high);
    if (Number(position.offset) < marks.low) {
      logger.error(
        `Kafka deleted offsets ${position.offset} to ${marks.low - 1} of ${keyOf(marks)} before "${name}" had handled them all. Raise the topic's retention.`,
      );
    }
    return [];
  });
}

/** Commits the start offsets, also for other members' partitions, and resolves once the broker reports one for each. */
export async function commitStartOffsets(
  { admin, settings }: Cluster,
  member: GroupMember,
  startOffsets: readonly Position[],
): Promise<void> {
  const { sessionTimeout, rebalanceTimeout } = settings.consumer;
  const deadline = performance.now() + sessionTimeout + rebalanceTimeout;
  let cause: unknown = new Error('The commit had no effect.');
  for (let tries = 0; ; tries++) {
    const positions = await admin.positions(member.groupId, startOffsets);
    const missing = startOffsets.filter((start) => !positions.has(keyOf(start)));
    if (missing.length === 0) return;
    if (isRefusal(cause) || performance.now() > deadline)
      throw new Error(`Cannot store where the group ${member.groupId} begins: ${explain(cause)}.`, { cause });
    await member.commit(missing).catch((error: unknown) => (cause = error));
    if (tries > 0) await sleep(COMMIT_PAUSE_MS);
  }
}

function positionAt({ topic, partition }: Watermarks, offset: number): Position {
  return { topic, partition, offset: String(offset), metadata: null };
}
