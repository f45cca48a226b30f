import { countHeader, EXACT_FROM, Header, type Message } from '../../../engine/transport';
import { DelayQueue, describeError, InFlightTasks, quote, settlesWithin, unlessAborted } from '../../kit';
import type { Context } from '../context.interface';
import type { WireMessage } from '../service/api';
import type { Layout } from '../topology/layout';
import { eventOfSubscription } from '../topology/names';
import { Attribute, FORWARDED_FROM } from '../wire/attribute';
import { decode, publishedAt } from '../wire/decode';
import { encodeRepublished } from '../wire/encode';
import { sizeOf } from '../wire/limits';
import type { Lease } from './leases';
import type { Pulled, PullHandler } from './puller';

const BATCH = 250;
/** Pub/Sub's deadlines are imprecise whole seconds, so a retry that is due within this time waits on a local timer. */
const LOCAL_TIMER_MS = 5000;
const [MAX_TIMED, MAX_TIMED_BYTES] = [1000, 16_000_000];
const LONGEST_DEADLINE_S = 600;
const PAUSE_AFTER_FAILURE_S = 10;

/**
 * Republishes waiting retries to the retry topic when they are due. Until then each is requeued for up to ten minutes at
 * a time. That is harmless, since the wait subscription has no redelivery count and no ordering.
 */
export class RetryScheduler implements PullHandler {
  private readonly timed = new DelayQueue<[WireMessage, Lease]>(([wire, lease]) => {
    this.timedBytes -= sizeOf(wire);
    this.schedule(wire, lease);
  });
  private readonly republishing = new InFlightTasks();
  private timedBytes = 0;
  private lastProblem: string | undefined;

  constructor(
    private readonly context: Context,
    private readonly layout: Layout,
  ) {}

  /** Nothing more is pulled until the republishes in flight have ended, which bounds memory. */
  async capacity(signal: AbortSignal): Promise<number> {
    await unlessAborted(signal, this.republishing.drain());
    return BATCH;
  }

  onPulled(batch: readonly Pulled[]): void {
    for (const { received, lease } of batch) this.schedule(received.message!, lease);
  }

  /** Requeues the retries on local timers, for another instance to take, and briefly drains the republishes in flight. */
  async stop(): Promise<void> {
    for (const [, lease] of this.timed.takeAll()) lease.release();
    this.timedBytes = 0;
    await settlesWithin(this.context.settings.pullTimeout, this.republishing.drain());
  }

  private schedule(wire: WireMessage, lease: Lease): void {
    if (!isForInstance(this.layout, wire)) return lease.ack();
    const due = Number(wire.attributes?.[Attribute.due]) || 0;
    const left = due - Date.now();
    if (left <= 0) return this.republishing.add(this.republish(wire, lease));
    // Republish it to the wait topic, before the subscription's retention deletes it.
    if (Date.now() - publishedAt(wire) > this.layout.wait.retention / 2)
      return this.republishing.add(this.republish(wire, lease, due));
    if (left > LOCAL_TIMER_MS) {
      return lease.release(Math.min(Math.ceil((left - LOCAL_TIMER_MS) / 1000), LONGEST_DEADLINE_S));
    }
    if (this.timed.size >= MAX_TIMED || this.timedBytes >= MAX_TIMED_BYTES) {
      return lease.release(Math.ceil(left / 1000));
    }
    this.timedBytes += sizeOf(wire);
    this.timed.add([wire, lease], left);
  }

  private async republish(wire: WireMessage, lease: Lease, due?: number): Promise<void> {
    const { instance, wait, retry } = this.layout;
    try {
      const message = this.read(wire);
      const next = encodeRepublished(message, message.headers, { instance, due });
      await this.context.republisher.store(due === undefined ? retry : wait, next, lease);
      lease.ack();
    } catch (error) {
      const problem = `A retry stays in "${wait.name}" for now: ${describeError(error)}`;
      if (!lease.stale && problem !== this.lastProblem) this.context.logger.error(problem);
      this.lastProblem = problem;
      lease.release(PAUSE_AFTER_FAILURE_S);
    }
  }

  /**
   * Pub/Sub's dead-letter policy also counts harmless requeues, so a message that it forwarded here may be fine. Raising
   * its count by `EXACT_FROM` makes the bus count exactly from now on, and dead-letter it if it is forwarded again.
   */
  private read(wire: WireMessage): Message {
    const from = wire.attributes?.[FORWARDED_FROM]?.split('/').at(-1);
    if (from === undefined) return decode(wire);
    const message = decode(wire, from === this.layout.retry.name ? undefined : this.eventOf(from));
    const count = countHeader(message.headers, Header.interruptions) + EXACT_FROM;
    return { ...message, headers: { ...message.headers, [Header.interruptions]: String(count) } };
  }

  /** During a deploy, the message may come from an event subscription that only other instances have. */
  private eventOf(source: string): string {
    const event =
      this.layout.events.find(({ name }) => name === source)?.event ?? eventOfSubscription(source);
    if (event === undefined)
      throw new Error(`It came from ${quote(source)}, whose event this instance does not take.`);
    return event;
  }
}

/** The instances of a broadcast share their retry topics, so each receives the retries of all and must pick out its own. */
export function isForInstance({ instance }: Layout, wire: WireMessage): boolean {
  return (wire.attributes?.[Attribute.instance] || undefined) === instance;
}
