import type {
  Delivery,
  Headers,
  Message,
  Route,
  Subscription,
  SubscriptionSpec,
} from '../../engine/transport';
import { type InFlightEntry, InFlightList } from '../kit';
import type { MemoryBroker } from './memory-broker';
import type { MemoryQueue, QueuedMessage, QueueConsumer } from './memory-queue';

const MAX_RECORDS = 1000;

/** One instance's consumer of a queue. */
export class MemorySubscription implements Subscription, QueueConsumer {
  readonly queue: MemoryQueue;
  readonly unsettled = new InFlightList<QueuedMessage>();
  consuming = false;
  closed = false;
  private prefetch: number;

  constructor(
    readonly broker: MemoryBroker,
    readonly spec: SubscriptionSpec,
    private readonly receive: (delivery: Delivery) => void,
    private readonly onClosed: () => void,
  ) {
    this.prefetch = spec.prefetch;
    this.queue = broker.join(spec);
    broker.subscriptions.add(this);
  }

  get hasRoom(): boolean {
    return this.unsettled.size < this.prefetch;
  }

  get isOrdered(): boolean {
    return this.spec.ordered === true;
  }

  deliver(queued: QueuedMessage): void {
    this.receive(new MemoryDelivery(this, this.unsettled.add(queued)));
  }

  async start(): Promise<void> {
    this.consuming = !this.closed;
    if (this.consuming) this.queue.addConsumer(this);
  }

  async stop(): Promise<void> {
    this.consuming = false;
    this.queue.removeConsumer(this);
  }

  async setPrefetch(prefetch: number): Promise<void> {
    this.prefetch = prefetch;
    this.queue.dispatch();
  }

  async bind(routes: readonly Route[]): Promise<void> {
    if (!this.closed) for (const route of routes) this.broker.router.bind(route, this.queue);
  }

  async announce(record: string, retain: (earlier: string) => boolean): Promise<boolean> {
    const retained = this.queue.records.filter((earlier) => retain(earlier));
    this.queue.records = [...retained, record].slice(-MAX_RECORDS);
    return true;
  }

  async close(): Promise<void> {
    if (this.closed) return;
    this.closed = true;
    void this.stop();
    for (const queued of this.unsettled.takeAll()) this.queue.requeue(queued);
    this.broker.leave(this.spec, this.queue);
    this.broker.subscriptions.delete(this);
    this.onClosed();
  }
}

class MemoryDelivery implements Delivery {
  readonly message: Message;
  readonly interruptions: number;

  constructor(
    private readonly subscription: MemorySubscription,
    private readonly entry: InFlightEntry<QueuedMessage>,
  ) {
    this.message = entry.item.message;
    this.interruptions = entry.item.interruptions;
  }

  get stale(): boolean {
    return this.subscription.closed;
  }

  ack(): void {
    if (this.subscription.unsettled.remove(this.entry)) this.subscription.queue.remove(this.entry.item);
  }

  release(): void {
    if (this.subscription.unsettled.remove(this.entry)) this.subscription.queue.requeue(this.entry.item);
  }

  async delay(headers: Headers, ms: number): Promise<void> {
    const { broker, queue } = this.subscription;
    const retry = { ...this.message, headers };
    queue.keepKeyFor(this.entry.item, retry);
    broker.pushAfter(queue, retry, ms);
  }

  async park(headers: Headers): Promise<void> {
    const { broker, spec } = this.subscription;
    broker.deadLetters.get(spec.name)!.add({ ...this.message, headers });
  }
}
