import type { SubscriptionSpec } from '../../../engine/transport';
import { newInstanceId } from '../../kit';
import { DAY_MS, type Settings } from '../settings';
import { namesUnder } from './names';

/** One Pub/Sub subscription as it should be. Times are in milliseconds. */
export interface Plan {
  readonly name: string;
  readonly topic: string;
  readonly retention: number;
  /** Undefined for never. */
  readonly expires?: number;
  /** Present where the topic is an event's. */
  readonly event?: string;
  /** The topic of Pub/Sub's dead-letter policy, without which it does not count deliveries. */
  readonly overflow?: string;
}

/** What stands behind one of the bus's subscriptions. */
export interface Layout {
  /** Set for a broadcast, whose instances share topics, since those never expire. */
  readonly instance: string | undefined;
  readonly intakes: readonly Plan[];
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
  // What Pub/Sub gives up on comes round again by way of the waiting retries, so the bus alone decides its fate.
  // A broadcast goes with its process, and has no crashes to count.
  const overflow = spec.broadcast ? undefined : wait.topic;
  const dead = names.own(spec.name, 'dead');
  return {
    instance,
    intakes: [...new Set(spec.routes.map(({ binding }) => binding))].map((event) => ({
      name: names.intake(spec.name, event, instance),
      topic: names.event(event),
      event,
      overflow,
      ...lifetime,
    })),
    wait,
    retry: { ...own('retry'), overflow },
    dead: { name: dead, topic: dead, retention: settings.retention },
  };
}
