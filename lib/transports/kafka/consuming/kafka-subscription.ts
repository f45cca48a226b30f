import type { Delivery, Headers, Subscription, SubscriptionSpec } from '../../../engine/transport';
import { InFlightTasks, KeyLocks, Outage, settlesWithin, SUBSCRIPTION_CLOSED } from '../../kit';
import type { Position, TopicPartition } from '../client.interface';
import { keyOf } from '../cluster/admin';
import { explain } from '../cluster/client-errors';
import type { Cluster } from '../cluster/cluster.interface';
import { GroupMember } from '../cluster/group-member';
import { Session } from '../cluster/session';
import { DEAD_PARTITION, WAITS } from '../names';
import { type DecodedRecord, OwnHeader, ownHeader, readRecord, timeHeader, toRepublished } from '../records';
import { CLOSE_STEP_MS } from '../settings';
import { Assignment } from './assignment';
import { Committer } from './committer';
import { storeRetry } from './store-retry';
import { Dispatcher } from './dispatcher';
import { RetryPartitioner } from './retry-partitioner';
import { type DeliveryHost, KafkaDelivery } from './kafka-delivery';
import { OffsetTracker } from './offset-tracker';
import { type Capacity, type BufferedRecord, Partition, type PartitionListener } from './partition';
import { commitStartOffsets, findStartOffsets } from './start-offsets';

/** Fetching pauses for a partition that has buffered this much. */
const FETCH_AHEAD: Capacity = { records: 1000, bytes: 2 ** 20 };
/** A broadcast with this much waiting for a retry takes no new events. */
const LOCAL_RETRIES: Capacity = { records: 10_000, bytes: 64 * 2 ** 20 };
const FORWARD_AGAIN_MS = 1000;

/** One instance of a subscription: a member of its consumer group, which reads its event topics and retry topics. */
export class KafkaSubscription implements Subscription, DeliveryHost {
  readonly session: Session | undefined;
  private readonly member: GroupMember;
  private readonly assignment: Assignment;
  private readonly committer: Committer;
  readonly dispatcher: Dispatcher;
  private readonly partitioner: RetryPartitioner;
  /** The event's name for each topic. */
  private readonly events: ReadonlyMap<string, string>;
  /** Holds a broadcast's retries in memory, since a broadcast ends with its process anyway. */
  private readonly local: Partition | undefined;
  private readonly forwarding = new InFlightTasks();
  /** Offsets that are not committed yet. A broadcast never commits, and keeps all of its offsets here. */
  private readonly uncommitted = new Map<string, Position>();
  private readonly outage = new Outage(
    (cause) => this.warn(`lost its Kafka consumer, and starts a new one: ${cause}`),
    () => this.cluster.logger.log(`"${this.spec.name}" is back in its Kafka group.`),
  );
  private isStarted = false;
  private closing: Promise<void> | undefined;

  constructor(
    private readonly cluster: Cluster,
    readonly spec: SubscriptionSpec,
    receive: (delivery: Delivery) => void,
    private readonly onClosed: () => void,
  ) {
    const { name, broadcast } = spec;
    const { names } = cluster.settings;
    this.events = new Map(spec.routes.map(({ binding }) => [names.event(binding), binding]));
    if (spec.ordered && this.events.size > 1) {
      throw new Error(
        `"${name}" cannot be ordered: it takes ${this.events.size} events, and Kafka keeps no order between their topics. Give each event a handler of its own, or publish them as one event.`,
      );
    }
    const retryTopics = broadcast ? [] : [names.retry(name), ...WAITS.map((wait) => names.wait(name, wait))];
    const groupId = broadcast ? names.temporaryGroup(name) : names.group(name);

    this.member = new GroupMember(cluster.settings, groupId, [...this.events.keys(), ...retryTopics], {
      onJoin: (assigned) => this.onJoin(assigned),
      onLeave: (cause) => this.onLeave(cause),
      onConfirmed: () => this.session?.confirmed(),
      onBatch: (batch) => this.assignment.add(batch),
    });
    this.assignment = new Assignment({
      member: this.member,
      positions: (assigned) => this.positions(assigned),
      open: (place, tracker) => this.openPartition(place, tracker, FETCH_AHEAD),
      onRevoked: (partition) => this.dispatcher.forget(partition),
      onStable: () => this.committer.resume(),
      warn: (why) => this.warn(`cannot read the committed offsets of its group, and keeps trying: ${why}`),
    });
    this.committer = new Committer({
      trackers: () => [...this.assignment.trackers, ...(this.local ? [this.local.tracker] : [])],
      commit: (positions) => this.commit(positions),
      onCommitted: () => this.dispatcher.dispatch(),
      warn: (why) => this.warn(`cannot commit its position, so events may wait or come twice: ${why}`),
    });
    this.dispatcher = new Dispatcher(spec.prefetch, {
      mayDispatch: (partition) =>
        this.isStarted && this.assignment.isStable && (partition === this.local || !this.local?.isFull),
      isInGroup: () => this.session?.epoch.lostBecause === undefined,
      deliver: (entry) => receive(new KafkaDelivery(entry, this)),
      requestCommit: (isUrgent) => this.committer.request(isUrgent),
    });
    this.partitioner = new RetryPartitioner(cluster.admin, this.assignment, names.retry(name));
    if (!broadcast && cluster.settings.isKafkajs) {
      this.session = new Session(cluster.settings.consumer, {
        onLost: (why) => cluster.logger.warn(`"${name}" may get events twice. ${why}`),
        onRegained: () => this.dispatcher.dispatch(),
      });
    }
    const nowhere = { topic: '', partition: 0 };
    if (broadcast)
      this.local = this.openPartition(nowhere, new OffsetTracker(nowhere, 0, null), LOCAL_RETRIES);
  }

  get fault(): string | undefined {
    return this.outage.cause && `"${this.spec.name}" is not in its group: ${this.outage.cause}`;
  }

  get consuming(): boolean {
    return this.isStarted && this.member.isUp;
  }

  /** Resolves once every event published from now on is kept for the subscription. */
  async open(): Promise<void> {
    const { cluster, spec, member } = this;
    await cluster.topics.forSubscription(spec);
    const startOffsets = await findStartOffsets(cluster, spec, member.groupId, [...this.events.keys()]);
    this.remember(startOffsets);
    if (spec.broadcast || startOffsets.length === 0) return;
    // Join first: not every client and broker lets a non-member set a group's offsets.
    await member.join();
    await commitStartOffsets(cluster, member, startOffsets);
    this.uncommitted.clear();
  }

  async start(): Promise<void> {
    if (!this.closing) await this.member.join();
    this.isStarted = !this.closing;
    this.dispatcher.dispatch();
  }

  /** Stops deliveries, but stays in the group and keeps sending heartbeats. */
  async stop(): Promise<void> {
    this.isStarted = false;
    this.withdrawClaims();
  }

  async setPrefetch(prefetch: number): Promise<void> {
    this.dispatcher.setPrefetch(prefetch);
  }

  close(): Promise<void> {
    return (this.closing ??= (async () => {
      await this.stop();
      const flushed = this.forwarding.drain().then(() => this.committer.close());
      await settlesWithin(CLOSE_STEP_MS, flushed);
      this.assignment.close();
      this.local?.revoke(SUBSCRIPTION_CLOSED);
      this.session?.close();
      await this.member.close();
      this.onClosed();
    })());
  }

  /** A requeue caused by a pause, a shutdown or a lost session is not the event's fault, so it is not counted as a redelivery. */
  release(entry: BufferedRecord, isStale: boolean): void {
    this.dispatcher.release(entry, this.isStarted && !isStale);
  }

  async retry(original: DecodedRecord, headers: Headers, due: number, wasDeclined = false): Promise<void> {
    const { local, partitioner } = this;
    if (!local) {
      const isHandledHere = this.handles(original.message.routingKey);
      const choosePartition = !isHandledHere
        ? partitioner.otherInstance
        : wasDeclined
          ? partitioner.thisInstance
          : undefined;
      return storeRetry(this.cluster, this.spec.name, original, headers, due, choosePartition);
    }
    if (local.revoked) throw new Error(`The broadcast "${this.spec.name}" has ended.`);
    const republished = toRepublished(original, headers);
    republished.headers[OwnHeader.due] = String(due);
    local.add([{ ...republished, key: original.key, offset: String(local.tracker.next) }]);
  }

  park(original: DecodedRecord, headers: Headers): Promise<void> {
    const record = { ...toRepublished(original, headers), partition: DEAD_PARTITION };
    return this.cluster.writer.writeWithTimeout(this.cluster.settings.names.dead(this.spec.name), record);
  }

  private onJoin(assigned: readonly TopicPartition[]): void {
    this.outage.end();
    this.dispatcher.requeueClaimed();
    this.partitioner.forgetPartitions();
    void this.assignment.assign(assigned);
    this.session?.joined();
  }

  private onLeave(cause: string | undefined): void {
    this.assignment.markUnstable();
    if (cause === undefined) {
      this.session?.rebalancing();
      for (const tracker of this.assignment.trackers) tracker.setRebalancing(true);
      // The broker still accepts a commit now, so the next owner need not repeat what was acked since the last one.
      return this.withdrawClaims();
    }
    this.dispatcher.requeueClaimed();
    this.outage.report(cause);
    // The consumer may have crashed because a topic was deleted.
    this.cluster.topics.restore();
  }

  private handles(event: string | undefined): boolean {
    return this.spec.routes.some(({ binding }) => binding === event);
  }

  private withdrawClaims(): void {
    this.dispatcher.requeueClaimed();
    for (const tracker of this.assignment.trackers) tracker.cancelLookahead();
    this.committer.request(true);
  }

  private async positions(assigned: readonly TopicPartition[]): Promise<Map<string, Position>> {
    const own = [...this.uncommitted];
    if (this.spec.broadcast) return new Map(own);
    return new Map([...own, ...(await this.cluster.admin.positions(this.member.groupId, assigned))]);
  }

  private async commit(positions: Position[]): Promise<void> {
    if (this.spec.broadcast) this.remember(positions);
    else await this.member.commit(positions);
  }

  private remember(positions: readonly Position[]): void {
    for (const position of positions) this.uncommitted.set(keyOf(position), position);
  }

  private openPartition(place: TopicPartition, tracker: OffsetTracker, capacity: Capacity): Partition {
    const event = this.events.get(place.topic);
    const isOrdered = this.spec.ordered && event !== undefined;
    const keys = isOrdered ? new KeyLocks<BufferedRecord>(({ record }) => record.key?.toString()) : undefined;
    const listener: PartitionListener = {
      onReady: (partition) => this.dispatcher.offer(partition),
      handles: (republished) => this.handles(ownHeader(republished, OwnHeader.event)),
      onWaitEnded: (entry) => {
        if (!this.closing) this.forwarding.add(this.forwardRetry(entry));
      },
      onFullChanged: (partition) => void (partition.isFull || this.assignment.onRoom(partition)),
    };
    return new Partition(place, event, tracker, capacity, listener, keys);
  }

  /** Republishes a waiting retry to its next wait topic or the retry topic. Its offset is settled only once that is confirmed. */
  private async forwardRetry(entry: BufferedRecord): Promise<void> {
    const { record, partition } = entry;
    const original = readRecord(record, undefined);
    const wasDeclined = ownHeader(record, OwnHeader.declined) !== undefined;
    try {
      await this.retry(original, original.message.headers, timeHeader(record, OwnHeader.due), wasDeclined);
    } catch (error) {
      if (partition.revoked) return;
      this.warn(`cannot pass on a waiting retry, and keeps trying: ${explain(error)}`);
      return partition.scheduleAt(Date.now() + FORWARD_AGAIN_MS, entry);
    }
    partition.forwarded(entry);
    this.committer.request(false);
  }

  private warn(what: string): void {
    this.cluster.logger.warn(`"${this.spec.name}" ${what}.`);
  }
}
