import { withRetry } from '../../kit';
import type { Api, WireMessage } from '../service/api';
import { isTransient } from '../service/status';
import type { Plan } from '../topology/layout';
import type { Topology } from '../topology/topology';
import type { Publisher } from './publisher';

/** Lookups count toward a small quota, so one serves many copies. */
const LOOKUP_LASTS_MS = 5000;
const PAUSE_MS = 1000;

/** Stores retries, dead letters and replays. */
export class Copier {
  private readonly lookups = new WeakMap<Plan, { done: Promise<void>; until: number }>();

  constructor(
    private readonly api: Api,
    private readonly topology: Topology,
    private readonly publisher: Publisher,
  ) {}

  /** Waits out an outage for as long as the original is ours. */
  async store(target: Plan, copy: WireMessage, original: { readonly stale: boolean }): Promise<void> {
    await withRetry(() => this.lookUp(target), {
      attempts: Infinity,
      retryIf: (error) => !original.stale && isTransient(error),
      wait: () => this.api.pause(PAUSE_MS),
    });
    await this.publish(target.topic, copy, original);
  }

  /** For a topic that is known to have its subscription. */
  publish(topic: string, copy: WireMessage, original: { readonly stale: boolean }): Promise<void> {
    return this.publisher.publish(topic, copy, {
      get abandoned() {
        return original.stale;
      },
    });
  }

  /** A topic without a subscription confirms a message and keeps nothing. */
  private lookUp(target: Plan): Promise<void> {
    const last = this.lookups.get(target);
    if (last && performance.now() < last.until) return last.done;
    const done = this.topology.ensure(target).then(({ cutOff }) => {
      if (cutOff) throw new Error(cutOff);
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
