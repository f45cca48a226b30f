import type { Delivery, Headers, Subscription, SubscriptionSpec } from '../../../engine/transport';
import { InFlightTasks, settlesWithin, SUBSCRIPTION_CLOSED } from '../../kit';
import type { Position, TopicPartition } from '../client.interface';
import { keyOf } from '../cluster/admin';
import { explain } from '../cluster/client-errors';
import type { Cluster } from '../cluster/cluster.interface';
import { Member } from '../cluster/member';
import { Session } from '../cluster/session';
import { WAITS } from '../names';
import { type Original, OwnHeader, ownHeader, readRecord, timeHeader, toCopy } from '../records';
import { CLOSE_STEP_MS } from '../settings';
import { Assignment } from './assignment';
import { Committer } from './committer';
import { storeDeadLetter, storeRetry } from './copies';
import { Dealer } from './dealer';
import { Detours } from './detours';
import { type DeliveryHost, KafkaDelivery } from './kafka-delivery';
import { Ledger } from './ledger';
import { type Capacity, type Entry, Partition } from './partition';
import { commitStarts, findStarts } from './starts';

/** A partition that holds this much is not fetched from. */
const FETCH_AHEAD: Capacity = { records: 1000, bytes: 2 ** 20 };
/** A broadcast with this much waiting for a retry takes no new events. */
const LOCAL_RETRIES: Capacity = { records: 10_000, bytes: 64 * 2 ** 20 };
const MOVE_AGAIN_MS = 1000;

/** One instance's part in a subscription: a member of its group, reading its events and its retries. */
export class KafkaSubscription implements Subscription, DeliveryHost {
  /** Why its consumer is down. */
  fault: string | undefined;
  readonly session: Session | undefined;
  private readonly member: Member;
  private readonly assignment: Assignment;
  private readonly committer: Committer;
  private readonly dealer: Dealer;
  private readonly detours: Detours;
  /** By topic. */
  private readonly events: ReadonlyMap<string, string>;
  /** A broadcast ends with its process, so its retries wait there. */
  private readonly local: Partition | undefined;
  private readonly moves = new InFlightTasks();
  /** Positions that the broker does not hold yet or, for a broadcast, ever. */
  private readonly unstored = new Map<string, Position>();
  private flowing = false;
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
    const copies = broadcast ? [] : [names.retry(name), ...WAITS.map((wait) => names.wait(name, wait))];
    const groupId = broadcast ? names.temporaryGroup(name) : names.group(name);

    this.member = new Member(cluster.settings, groupId, [...this.events.keys(), ...copies], {
      onJoin: (assigned) => this.onJoin(assigned),
      onLeave: (cause) => this.onLeave(cause),
      onConfirmed: () => this.session?.confirmed(),
      onBatch: (batch) => this.assignment.add(batch),
    });
    this.assignment = new Assignment({
      member: this.member,
      positions: (assigned) => this.positions(assigned),
      open: (place, ledger) => this.openPartition(place, ledger, FETCH_AHEAD),
      onRevoked: (partition) => this.dealer.forget(partition),
      onStable: () => this.committer.resume(),
      warn: (why) => this.warn(`cannot read where its group stands, and keeps trying: ${why}`),
    });
    this.committer = new Committer({
      ledgers: () => [...this.assignment.ledgers, ...(this.local ? [this.local.ledger] : [])],
      commit: (positions) => this.commit(positions),
      onCommitted: () => this.dealer.deal(),
      warn: (why) => this.warn(`cannot commit its position, so events may wait or come twice: ${why}`),
    });
    this.dealer = new Dealer(spec.prefetch, {
      mayDeal: (partition) =>
        this.flowing && this.assignment.isStable && (partition === this.local || !this.local?.isFull),
      isInGroup: () => this.session?.term.lostBecause === undefined,
      deliver: (entry) => receive(new KafkaDelivery(entry, this)),
      requestCommit: (isUrgent) => this.committer.request(isUrgent),
    });
    this.detours = new Detours(cluster.admin, this.assignment, names.retry(name));
    if (!broadcast && cluster.settings.isKafkajs) {
      this.session = new Session(cluster.settings.consumer, {
        onLost: (why) => cluster.logger.warn(`"${name}" may get events twice. ${why}`),
        onRegained: () => this.dealer.deal(),
      });
    }
    const nowhere = { topic: '', partition: 0 };
    if (broadcast) this.local = this.openPartition(nowhere, new Ledger(nowhere, 0, null), LOCAL_RETRIES);
  }

  get consuming(): boolean {
    return this.flowing && this.member.isUp;
  }

  /** Resolves once every event published from now on is kept for the subscription. */
  async open(): Promise<void> {
    const { cluster, spec, member } = this;
    await cluster.topics.forSubscription(spec);
    const starts = await findStarts(cluster, spec, member.groupId, [...this.events.keys()]);
    this.remember(starts);
    if (spec.broadcast || starts.length === 0) return;
    // Only a member can commit: not every client and broker can set a group's positions from outside.
    await member.join();
    await commitStarts(cluster, member, starts);
    this.unstored.clear();
  }

  async start(): Promise<void> {
    if (!this.closing) await this.member.join();
    this.flowing = !this.closing;
    this.dealer.deal();
  }

  /** It stays in the group, whose heartbeats go on. */
  async stop(): Promise<void> {
    this.flowing = false;
    this.withdrawClaims();
  }

  close(): Promise<void> {
    return (this.closing ??= (async () => {
      await this.stop();
      const flushed = this.moves.drain().then(() => this.committer.close());
      await settlesWithin(CLOSE_STEP_MS, flushed);
      this.assignment.close();
      this.local?.revoke(SUBSCRIPTION_CLOSED);
      this.session?.close();
      await this.member.close();
      this.onClosed();
    })());
  }

  ack(entry: Entry): void {
    this.dealer.ack(entry);
  }

  /** A requeue for a pause, a shutdown or a lost session says nothing about the event, and is not counted. */
  release(entry: Entry, isStale: boolean): void {
    this.dealer.release(entry, this.flowing && !isStale);
  }

  async retry(original: Original, headers: Headers, due: number, wasDeclined = false): Promise<void> {
    const { local, detours } = this;
    if (!local) {
      const isHandledHere = this.takes(original.message.routingKey);
      const detour = !isHandledHere ? detours.away : wasDeclined ? detours.here : undefined;
      return storeRetry(this.cluster, this.spec.name, original, headers, due, detour);
    }
    if (local.revoked) throw new Error(`The broadcast "${this.spec.name}" has ended.`);
    const copy = toCopy(original, headers);
    copy.headers[OwnHeader.due] = String(due);
    local.add([{ ...copy, key: original.key, offset: String(local.ledger.next) }]);
  }

  park(original: Original, headers: Headers): Promise<void> {
    return storeDeadLetter(this.cluster, this.spec.name, original, headers);
  }

  private onJoin(assigned: readonly TopicPartition[]): void {
    if (this.fault) this.cluster.logger.log(`"${this.spec.name}" is back in its Kafka group.`);
    this.fault = undefined;
    this.dealer.recall();
    this.detours.forgetPartitions();
    void this.assignment.adopt(assigned);
    this.session?.joined();
  }

  private onLeave(cause: string | undefined): void {
    this.assignment.unsettle();
    if (cause === undefined) {
      this.session?.rebalancing();
      for (const ledger of this.assignment.ledgers) ledger.setHandingOver(true);
      // A broker still takes this commit, which spares the next owner what was settled since the last.
      return this.withdrawClaims();
    }
    this.dealer.recall();
    if (!this.fault) this.warn(`lost its Kafka consumer, and starts a new one: ${cause}`);
    this.fault = `"${this.spec.name}" is not in its group: ${cause}`;
    // A deleted topic is one cause.
    this.cluster.topics.restore();
  }

  private takes(event: string | undefined): boolean {
    return this.spec.routes.some(({ binding }) => binding === event);
  }

  private withdrawClaims(): void {
    this.dealer.recall();
    for (const ledger of this.assignment.ledgers) ledger.endLease();
    this.committer.request(true);
  }

  private async positions(assigned: readonly TopicPartition[]): Promise<Map<string, Position>> {
    const own = [...this.unstored];
    if (this.spec.broadcast) return new Map(own);
    return new Map([...own, ...(await this.cluster.admin.positions(this.member.groupId, assigned))]);
  }

  private async commit(positions: Position[]): Promise<void> {
    if (this.spec.broadcast) this.remember(positions);
    else await this.member.commit(positions);
  }

  private remember(positions: readonly Position[]): void {
    for (const position of positions) this.unstored.set(keyOf(position), position);
  }

  private openPartition(place: TopicPartition, ledger: Ledger, capacity: Capacity): Partition {
    return new Partition(place, this.events.get(place.topic), ledger, capacity, {
      onReady: (partition) => this.dealer.offer(partition),
      takes: (copy) => this.takes(ownHeader(copy, OwnHeader.event)),
      onRested: (entry) => {
        if (!this.closing) this.moves.add(this.moveOn(entry));
      },
      onFullChanged: (partition) => void (partition.isFull || this.assignment.onRoom(partition)),
    });
  }

  /** Passes a retry to the next topic on its way. It is settled here only once its copy is confirmed. */
  private async moveOn(entry: Entry): Promise<void> {
    const { record, partition } = entry;
    const original = readRecord(record, undefined);
    const wasDeclined = ownHeader(record, OwnHeader.declined) !== undefined;
    try {
      await this.retry(original, original.message.headers, timeHeader(record, OwnHeader.due), wasDeclined);
    } catch (error) {
      if (partition.revoked) return;
      this.warn(`cannot pass on a waiting retry, and keeps trying: ${explain(error)}`);
      return partition.scheduleAt(Date.now() + MOVE_AGAIN_MS, entry);
    }
    partition.moved(entry);
    this.committer.request(false);
  }

  private warn(what: string): void {
    this.cluster.logger.warn(`"${this.spec.name}" ${what}.`);
  }
}
