import type { SubscriptionSpec } from '../../../engine/transport';
import { newInstanceId } from '../../kit';
import { DAY_MS, type Settings } from '../settings';
import { namesUnder } from './names';

/** The desired settings of one Pub/Sub subscription. Times are in milliseconds. */
export interface Plan {
  readonly name: string;
  readonly topic: string;
  readonly retention: number;
  /** Undefined if it never expires. */
  readonly expires?: number;
  /** The event's name, if this subscribes to an event's topic. */
  readonly event?: string;
  /** The topic of Pub/Sub's dead-letter policy, without which it does not count deliveries. */
  readonly policyTopic?: string;
}

/** The Pub/Sub subscriptions that make up one subscription of the bus. */
export interface Layout {
  /** Set for a broadcast. Its instances have their own subscriptions but share topics, since a topic never expires. */
  readonly instance: string | undefined;
  readonly events: readonly Plan[];
  /** Retries that are not due yet. */
  readonly wait: Plan;
  /** Retries that are due, and replays. */
  readonly retry: Plan;
  readonly dead: Plan;
}

export function layoutOf(spec: SubscriptionSpec, settings: Settings): Layout {
  if (spec.expires !== undefined && spec.expires < DAY_MS) {
    throw new Error(
      `"${spec.name}" has expires: ${spec.expires}, but Pub/Sub keeps an unused subscription for at least a day. Set ${DAY_MS} or more, or leave it out.`,
    );
  }
  const names = namesUnder(settings.prefix);
  const instance = spec.broadcast ? newInstanceId() : undefined;
  const expires = spec.expires ?? (spec.broadcast ? DAY_MS : undefined);
  // Pub/Sub refuses a retention longer than the subscription's life.
  const lifetime = { expires, retention: Math.min(settings.retention, expires ?? Infinity) };
  const own = (role: 'wait' | 'retry'): Plan => ({
    name: names.own(spec.name, role, instance),
    topic: names.own(spec.name, role),
    ...lifetime,
  });
  const wait = own('wait');
  // Pub/Sub's dead-letter policy forwards to the wait topic, so the message comes back and only the bus dead-letters it.
  // A broadcast's subscription ends with its process, so it has no crashes to count.
  const policyTopic = spec.broadcast ? undefined : wait.topic;
  const dead = names.own(spec.name, 'dead');
  return {
    instance,
    events: [...new Set(spec.routes.map(({ binding }) => binding))].map((event) => ({
      name: names.eventSubscription(spec.name, event, instance),
      topic: names.event(event),
      event,
      policyTopic,
      ...lifetime,
    })),
    wait,
    retry: { ...own('retry'), policyTopic },
    dead: { name: dead, topic: dead, retention: settings.retention },
  };
}
