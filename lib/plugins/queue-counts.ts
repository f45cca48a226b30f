import type { EventbusPlugin, PluginHost, SubscriptionStatus } from '../engine';
import { describeError, integer, oneOf, settlesWithin, shape, type Rule } from '../util';

/** The gauges of each subscription's backlog, dead letters and consumers. */
export interface QueueGaugeOptions {
  /** The broker is asked at most once in so many milliseconds, and only if the gauges are read. @defaultValue 15000 */
  interval?: number;
  /** `'system'` also covers other services, stopped ones included. @defaultValue 'service' */
  scope?: 'service' | 'system';
}

const optionsRule = shape({ interval: integer(1), scope: oneOf(['service', 'system']) });
export const queueGaugesRule: Rule = (value, path) => (value === false ? [] : optionsRule(value, path));

/** Each gauge's name without a prefix, the count that it shows, and its description. */
export const QUEUE_GAUGES = [
  ['backlog', 'backlog', "Messages that wait for one of a subscription's consumers."],
  ['dead_letters', 'deadLetters', "A subscription's dead letters."],
  ['consumers', 'consumers', "Instances that take a subscription's deliveries."],
] as const;

const DEFAULT_INTERVAL_MS = 15_000;
/** A broker that does not answer must not cost the app its other metrics. */
const SCRAPE_WAIT_MS = 3000;

/** The counts behind the gauges of one plugin, which several buses may share. */
export class QueueCounts {
  private readonly hosts = new Set<PluginHost>();
  private readonly failing = new WeakSet<PluginHost>();
  private running = 0;
  private latest: SubscriptionStatus[] = [];
  private validUntil = -Infinity;
  private waiting: Promise<unknown> | undefined;

  constructor(private readonly options: QueueGaugeOptions = {}) {}

  /** The plugin's hooks. `register` is called when the first bus starts, and its result when the last one stops. */
  hooks(register: () => () => void): Pick<EventbusPlugin, 'attach' | 'start' | 'stop'> {
    let unregister: (() => void) | undefined;
    return {
      attach: (host) => void this.hosts.add(host),
      start: () => {
        this.validUntil = -Infinity;
        if (this.running++ === 0) unregister = register();
      },
      stop: () => {
        if (--this.running === 0) unregister?.();
      },
    };
  }

  /** Never rejects. It gives nothing while the counts are unknown, and never those of an earlier interval. */
  async read(): Promise<readonly SubscriptionStatus[]> {
    if (!this.waiting && performance.now() >= this.validUntil)
      this.waiting = settlesWithin(SCRAPE_WAIT_MS, this.refresh());
    // Valid counts are returned at once, before the read of the next gauge can begin a refresh and clear them.
    if (this.waiting) await this.waiting;
    return this.latest;
  }

  private async refresh(): Promise<void> {
    this.latest = [];
    this.latest = (await Promise.all([...this.hosts].map((host) => this.ask(host)))).flat();
    this.validUntil = performance.now() + (this.options.interval ?? DEFAULT_INTERVAL_MS);
    this.waiting = undefined;
  }

  private async ask(host: PluginHost): Promise<readonly SubscriptionStatus[]> {
    try {
      const status = await host.status?.({ scope: this.options.scope ?? 'service' });
      this.failing.delete(host);
      return status?.subscriptions ?? [];
    } catch (error) {
      if (!this.failing.has(host) && this.running > 0)
        host.logger.warn(`The backlog gauges are absent until the broker answers: ${describeError(error)}`);
      this.failing.add(host);
      return [];
    }
  }
}
