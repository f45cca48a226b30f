import { withRetry } from '../../kit';
import type { Api, WireMessage } from '../service/api';
import { isTransient } from '../service/status';
import type { Plan } from '../topology/layout';
import type { Topology } from '../topology/topology';
import type { Publisher } from './publisher';

/** The quota for lookups is small, so the result of one is reused for this long. */
const LOOKUP_LASTS_MS = 5000;
const PAUSE_MS = 1000;

/** Republishes messages as retries, dead letters and replays. */
export class PubsubRepublisher {
  private readonly lookups = new WeakMap<Plan, { done: Promise<void>; until: number }>();

  constructor(
    private readonly api: Api,
    private readonly topology: Topology,
    private readonly publisher: Publisher,
  ) {}

  /** Makes sure that the target exists, and publishes. It retries through an outage until the original's lease expires. */
  async store(target: Plan, republished: WireMessage, original: { readonly stale: boolean }): Promise<void> {
    await withRetry(() => this.lookUp(target), {
      attempts: Infinity,
      retryIf: (error) => !original.stale && isTransient(error),
      wait: () => this.api.pause(PAUSE_MS),
    });
    await this.publish(target.topic, republished, original);
  }

  /** Publishes without a lookup, to a topic that is known to have its subscription. */
  publish(topic: string, republished: WireMessage, original: { readonly stale: boolean }): Promise<void> {
    return this.publisher.publish(topic, republished, {
      get abandoned() {
        return original.stale;
      },
    });
  }

  /** A topic without a subscription confirms a message and then drops it, so the subscription is checked first. */
  private lookUp(target: Plan): Promise<void> {
    const last = this.lookups.get(target);
    if (last && performance.now() < last.until) return last.done;
    const done = this.topology.ensure(target).then(({ detachedReason }) => {
      if (detachedReason) throw new Error(detachedReason);
    });
    const lookup = { done, until: Infinity };
    this.lookups.set(target, lookup);
    done.then(
      () => (lookup.until = performance.now() + LOOKUP_LASTS_MS),
      () => this.lookups.delete(target),
    );
    return done;
  }
}
