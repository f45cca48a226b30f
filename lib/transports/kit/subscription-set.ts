import type { Delivery, Subscription, SubscriptionSpec } from '../../engine/transport';

type Receive = (delivery: Delivery) => void;

interface Openable extends Subscription {
  readonly spec: SubscriptionSpec;
  /** Prepares the subscription on the broker. If it rejects, `close` is called. */
  open?(): Promise<void>;
}

/** One connection's subscriptions. Each is listed from its creation, so `closeAll` also reaches one that is opening. */
export class SubscriptionSet<T extends Openable> {
  private readonly members = new Set<T>();

  /** The subscription that `create` returns must call `onClosed` once it has closed. */
  constructor(
    private readonly create: (spec: SubscriptionSpec, receive: Receive, onClosed: () => void) => T,
  ) {}

  readonly subscribe = async (spec: SubscriptionSpec, receive: Receive): Promise<Subscription> => {
    const subscription: T = this.create(spec, receive, () => this.members.delete(subscription));
    this.members.add(subscription);
    try {
      await subscription.open?.();
    } catch (error) {
      await subscription.close();
      throw error;
    }
    return subscription;
  };

  all(): T[] {
    return [...this.members];
  }

  find(name: string): T | undefined {
    return this.all().find(({ spec }) => spec.name === name);
  }

  async closeAll(): Promise<void> {
    await Promise.all(this.all().map((subscription) => subscription.close()));
  }
}
