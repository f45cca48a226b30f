import type { Delivery, Subscription, SubscriptionSpec } from '../../../engine/transport';
import { Queue, settlesWithin, unlessAborted } from '../../kit';
import type { Context } from '../context.interface';
import type { Copier } from '../publishing/copier';
import { layoutOf, type Layout, type Plan } from '../topology/layout';
import { decode } from '../wire/decode';
import { PubsubDelivery, type DeliveryHost } from './pubsub-delivery';
import { Puller, type Pulled } from './puller';
import { isFor, WaitingRoom } from './waiting-room';

/** The most that Pub/Sub gives in one response. */
const MAX_PULL = 1000;
const REMOVE_MS = 10_000;

/** One of the bus's subscriptions: a Pub/Sub subscription for each event and one for retries, under one `prefetch`. */
export class PubsubSubscription implements Subscription, DeliveryHost {
  readonly layout: Layout;
  readonly copier: Copier;
  private readonly waitingRoom: WaitingRoom;
  private readonly pullers: Puller[] = [];
  private readonly unsettled = new Set<Delivery>();
  /** Each puller asks for all the room there is, so together they can bring more. */
  private readonly surplus = new Queue<Delivery>();
  private readonly awaitingRoom: (() => void)[] = [];
  private isStarted = false;
  private isDealing = false;
  private hasWarned = false;
  private stopping: Promise<void> | undefined;
  private closing: Promise<void> | undefined;

  constructor(
    private readonly context: Context,
    readonly spec: SubscriptionSpec,
    private readonly receive: (delivery: Delivery) => void,
    private readonly onClosed: () => void,
  ) {
    this.layout = layoutOf(spec, context.settings);
    this.copier = context.copier;
    this.waitingRoom = new WaitingRoom(context, this.layout);
    if (spec.broadcast && !context.settings.declare) {
      throw new Error(
        `"${spec.name}" is a broadcast, which makes subscriptions as it starts. Leave out declare: false.`,
      );
    }
  }

  get consuming(): boolean {
    return this.isStarted && !this.context.api.fault && this.pullers.every((puller) => puller.isWell);
  }

  async open(): Promise<void> {
    const { context, layout } = this;
    const plans = [...this.pulledPlans, ...(this.spec.deadLetter ? [layout.dead] : [])];
    // All must have ended before a failure is reported, so that closing removes whatever was made.
    const results = await Promise.allSettled(plans.map((plan) => context.topology.ensure(plan, true)));
    const standings = results.map((result) => {
      if (result.status === 'rejected') throw result.reason;
      return result.value;
    });
    if (this.closing) return this.remove();
    this.pulledPlans.forEach((plan, index) => {
      const taker = {
        room: (signal: AbortSignal) => this.room(signal),
        take: (batch: readonly Pulled[]) => this.take(plan, batch),
      };
      this.pullers.push(
        new Puller(context, plan, standings[index]!, plan === layout.wait ? this.waitingRoom : taker),
      );
    });
  }

  async start(): Promise<void> {
    await this.stopping;
    if (this.closing) return;
    this.stopping = undefined;
    this.isStarted = true;
    for (const puller of this.pullers) puller.start();
  }

  stop(): Promise<void> {
    this.isStarted = false;
    return (this.stopping ??= Promise.all(this.pullers.map((puller) => puller.stop())).then(() => {
      // Pub/Sub counts a requeue as a delivery. The bus knows how to requeue without that being taken for a crash.
      for (const delivery of this.surplus.takeAll()) this.receive(delivery);
      return this.waitingRoom.clear();
    }));
  }

  close(): Promise<void> {
    return (this.closing ??= this.stop().then(async () => {
      await Promise.all(this.pullers.map((puller) => puller.leases.close()));
      await this.remove();
      this.onClosed();
    }));
  }

  onSettled(delivery: Delivery): void {
    if (this.unsettled.delete(delivery)) this.deal();
  }

  private get pulledPlans(): Plan[] {
    return [...this.layout.intakes, this.layout.retry, this.layout.wait];
  }

  private async remove(): Promise<void> {
    if (!this.spec.broadcast) return;
    await settlesWithin(
      REMOVE_MS,
      Promise.all(this.pulledPlans.map((plan) => this.context.topology.remove(plan))),
    );
  }

  private async room(signal: AbortSignal): Promise<number> {
    while (this.unsettled.size >= this.spec.prefetch) {
      await unlessAborted(signal, new Promise<void>((resolve) => this.awaitingRoom.push(resolve)));
    }
    return Math.min(this.spec.prefetch - this.unsettled.size, MAX_PULL);
  }

  private take(plan: Plan, batch: readonly Pulled[]): void {
    for (const { received, lease } of batch) {
      if (plan === this.layout.retry && !isFor(this.layout, received.message!)) {
        lease.ack();
        continue;
      }
      if (plan.overflow && !received.deliveryAttempt) this.warnUncounted(plan);
      const interruptions = (received.deliveryAttempt || 1) - 1;
      this.surplus.push(
        new PubsubDelivery(this, lease, decode(received.message!, plan.event), interruptions),
      );
    }
    this.deal();
  }

  private deal(): void {
    // A delivery that is settled at once must not recurse into the next.
    if (this.isDealing) return;
    this.isDealing = true;
    while (this.isStarted && this.surplus.length > 0 && this.unsettled.size < this.spec.prefetch) {
      const delivery = this.surplus.shift()!;
      this.unsettled.add(delivery);
      this.receive(delivery);
    }
    this.isDealing = false;
    if (this.unsettled.size >= this.spec.prefetch || this.awaitingRoom.length === 0) return;
    // A turn later, so that one pull asks for the room of all that are settled in this one.
    const waiting = this.awaitingRoom.splice(0);
    setImmediate(() => waiting.forEach((wake) => wake()));
  }

  private warnUncounted({ name, overflow }: Plan): void {
    if (this.hasWarned) return;
    this.hasWarned = true;
    this.context.logger.warn(
      `Pub/Sub does not count the deliveries of "${name}", so a message that kills its consumer would come for ever. It needs a dead-letter policy with the topic "${overflow}", and the Pub/Sub service agent needs roles/pubsub.subscriber on it and roles/pubsub.publisher on that topic.`,
    );
  }
}
