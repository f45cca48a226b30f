import type { EventDefinition, Payload } from '../contract';
import {
  AutoAckEnum,
  Consumer,
  RetryStrategyEnum,
  routesOf,
  type Engine,
  type HandlerSettings,
  type SubscribedEvent,
  type ReceivedEvent,
  type Subscription,
} from '../engine';
import { BroadcastDecoder } from './broadcast-decoder';
import { SharedEvent } from './shared-event';

export interface Listener {
  /** Never throws. */
  push(event: SharedEvent): void;
}

/** Each stream checks what it selects itself, so the shared subscription lets every payload through. */
const unchecked = (data: unknown): Payload => data as Payload;

/** One broadcast subscription on the broker, shared by streams. It keeps each binding until it is closed. */
export class BroadcastSubscription {
  readonly consumer: Consumer;
  /** False while it is being set up, during which it does not count as down. */
  isOpen = false;
  /** Its subscription could not be made, so its streams are about to end with that error. */
  hasFailed = false;
  private readonly decoder: BroadcastDecoder;
  private readonly listeners = new Map<string, Set<Listener>>();
  private readonly events = new Map<string, SubscribedEvent>();
  private readonly bindings = new Map<string, Promise<unknown>>();
  private subscription: Promise<Subscription> | undefined;

  constructor(
    private readonly engine: Engine,
    name: string,
    private readonly afterDispatch: () => void,
  ) {
    const { runtime, consumers } = engine;
    const settings: HandlerSettings = {
      name,
      subscription: `${runtime.settings.service}.${name}`,
      autoAck: AutoAckEnum.ALWAYS_ACK,
      maxRetryAttempts: 0,
      strategy: RetryStrategyEnum.DEAD_LETTER_TTL,
      concurrency: 256,
      deadLetter: false,
      broadcast: true,
    };
    const handle = (event: ReceivedEvent): void => this.dispatch(event);
    const isStreamed = (event: EventDefinition): boolean => Boolean(this.listeners.get(event.name)?.size);
    this.decoder = new BroadcastDecoder(settings.subscription, runtime, consumers.drift, isStreamed);
    this.consumer = new Consumer(runtime, settings, { name, topics: [], options: {}, handle }, this.decoder);
  }

  get isEmpty(): boolean {
    return [...this.listeners.values()].every(({ size }) => size === 0);
  }

  /** Resolves once the broker delivers the event to this process. */
  add(event: EventDefinition, listener: Listener): Promise<unknown> {
    this.listeners.set(event.name, (this.listeners.get(event.name) ?? new Set<Listener>()).add(listener));
    if (!this.bindings.has(event.name)) {
      this.events.set(event.name, { event, project: unchecked, deprecatedFields: [] });
      this.decoder.setEvents([...this.events.values()]);
      const binding =
        this.subscription?.then((open) => open.bind?.(routesOf(event))) ?? (this.subscription = this.open());
      this.subscription!.catch(() => (this.hasFailed = true));
      this.bindings.set(event.name, binding);
      binding.catch(() => this.bindings.delete(event.name));
    }
    return this.bindings.get(event.name)!;
  }

  remove(event: EventDefinition, listener: Listener): void {
    this.listeners.get(event.name)?.delete(listener);
  }

  async close(): Promise<void> {
    const subscription = await this.subscription?.catch(() => undefined);
    await this.consumer.drain(performance.now() + this.engine.runtime.settings.shutdownTimeout);
    await subscription?.close();
  }

  private dispatch(received: ReceivedEvent): void {
    const { runtime } = this.engine;
    const matches = this.decoder.matchesOf(received.metadata) ?? [
      { event: runtime.contract.events.get(received.topic)!, params: received.routingParams },
    ];
    // Collected first, so that a stream gets a message only once, even if it resubscribes during the dispatch.
    const recipients = new Map<Listener, SharedEvent>();
    for (const { event, params } of matches) {
      const shared = new SharedEvent(runtime, event, received, params);
      for (const listener of this.listeners.get(event.name) ?? [])
        if (!recipients.has(listener)) recipients.set(listener, shared);
    }
    for (const [listener, shared] of recipients) listener.push(shared);
    this.afterDispatch();
  }

  private async open(): Promise<Subscription> {
    const subscription = await this.consumer.subscribe(
      this.engine.connected ?? (await this.engine.connect()),
    );
    try {
      await this.consumer.flow.start();
    } catch (error) {
      await subscription.close();
      throw error;
    }
    this.isOpen = true;
    return subscription;
  }
}
