import { Reconnector, settlesWithin, SUBSCRIPTION_CLOSED } from '../../kit';
import type { Batch, Position, TopicPartition } from '../client.interface';
import { keyOf } from '../cluster/admin';
import { backoff, explain } from '../cluster/client-errors';
import type { GroupMember } from '../cluster/group-member';
import { OffsetTracker } from './offset-tracker';
import type { Partition } from './partition';

/** Pausing a partition costs a whole fetch cycle, so a full buffer first gets this long to drain. */
const ROOM_WAIT_MS = 100;

const MOVED =
  'A rebalance of the Kafka group moved its partition to another instance, as happens when instances start or stop.';
const REWRITTEN = 'Its Kafka partition was truncated or recreated.';

export interface AssignmentHost {
  readonly member: GroupMember;
  /** The committed offsets by `keyOf`. A partition that is left out is read from its first record. */
  positions(assigned: readonly TopicPartition[]): Promise<ReadonlyMap<string, Position>>;
  open(place: TopicPartition, tracker: OffsetTracker): Partition;
  onRevoked(partition: Partition): void;
  onStable(): void;
  warn(why: string): void;
}

/** The partitions that the group has given to this instance, and the flow of records into them. */
export class Assignment {
  /** False from the start of a rebalance until the committed offsets of the new assignment have been read. */
  isStable = false;
  private readonly partitions = new Map<string, Partition>();
  private readonly paused = new Set<Partition>();
  private readonly awaitingRoom = new Map<Partition, () => void>();
  /** Reads the committed offsets after the latest join. */
  private reading: Reconnector | undefined;
  private isAssigning = false;

  constructor(private readonly host: AssignmentHost) {}

  /** Empty from a join until the offsets are read, since a commit could then overwrite another member's progress. */
  get trackers(): OffsetTracker[] {
    return this.isAssigning ? [] : [...this.partitions.values()].map(({ tracker }) => tracker);
  }

  partitionsOf(topic: string): number[] {
    return [...this.partitions.values()].flatMap(({ place }) =>
      place.topic === topic ? place.partition : [],
    );
  }

  markUnstable(): void {
    this.isStable = false;
    this.reading?.stop();
  }

  async assign(assigned: readonly TopicPartition[]): Promise<void> {
    this.markUnstable();
    this.isAssigning = true;
    const keys = new Set(assigned.map(keyOf));
    for (const key of this.partitions.keys()) if (!keys.has(key)) this.revoke(key, MOVED);

    const reading = (this.reading = new Reconnector(backoff));
    await reading.run(
      async () => {
        const positions = await this.host.positions(assigned);
        if (!reading.isStopped) this.resume(assigned, positions);
      },
      (error) => void (reading.failures === 0 && this.host.warn(explain(error))),
    );
  }

  async add({ topic, partition: index, messages }: Batch): Promise<void> {
    const place = { topic, partition: index };
    let partition = this.partitions.get(keyOf(place));
    // Records that are dropped here are fetched again, since every join ends with a seek.
    if (!partition || !this.isStable) return;
    const first = Number(messages[0]!.offset);
    // The offsets went backwards: the log was truncated or recreated, so the tracked offsets now mean other records.
    if (first < partition.tracker.next) partition = this.replace(place, first, null, REWRITTEN);
    partition.add(messages);
    if (!partition.isFull) return;

    await settlesWithin(
      ROOM_WAIT_MS,
      new Promise<void>((resolve) => this.awaitingRoom.set(partition, resolve)),
    );
    this.awaitingRoom.delete(partition);
    if (!partition.isFull || partition.revoked) return;
    this.paused.add(partition);
    this.host.member.setPaused(place, true);
  }

  onRoom(partition: Partition): void {
    this.awaitingRoom.get(partition)?.();
    if (this.isStable && this.paused.delete(partition)) this.host.member.setPaused(partition.place, false);
  }

  close(): void {
    this.markUnstable();
    for (const key of this.partitions.keys()) this.revoke(key, SUBSCRIPTION_CLOSED);
  }

  private resume(assigned: readonly TopicPartition[], positions: ReadonlyMap<string, Position>): void {
    this.paused.clear();
    for (const place of assigned) {
      // Kafka forgets the offsets of a deleted topic, and a recreated one must be read from its start.
      const position = positions.get(keyOf(place)) ?? { ...place, offset: '0', metadata: null };
      let partition = this.partitions.get(keyOf(place));
      // A partition that nobody else has worked on keeps its state, so that its running handlers are not repeated.
      if (!partition || !partition.tracker.wrote(position))
        partition = this.replace(place, Number(position.offset), position.metadata, MOVED);
      partition.tracker.setRebalancing(false);
      this.host.member.seek(place, partition.tracker.next);
      if (partition.isFull) this.paused.add(partition);
      else this.host.member.setPaused(place, false);
    }
    this.isAssigning = false;
    this.isStable = true;
    this.host.onStable();
  }

  private replace(place: TopicPartition, offset: number, metadata: string | null, why: string): Partition {
    this.revoke(keyOf(place), why);
    const partition = this.host.open(place, new OffsetTracker(place, offset, metadata));
    this.partitions.set(keyOf(place), partition);
    return partition;
  }

  private revoke(key: string, why: string): void {
    const partition = this.partitions.get(key);
    if (!partition) return;
    this.partitions.delete(key);
    this.paused.delete(partition);
    partition.revoke(why);
    this.host.onRevoked(partition);
  }
}
