import { countHeader, EXACT_FROM, Header, type Message } from '../../../engine/transport';
import { DelayQueue, describeError, InFlightTasks, quote, settlesWithin, unlessAborted } from '../../kit';
import type { Context } from '../context.interface';
import type { WireMessage } from '../service/api';
import type { Layout } from '../topology/layout';
import { eventOfIntake } from '../topology/names';
import { Attribute, FORWARDED_FROM } from '../wire/attribute';
import { decode, publishedAt } from '../wire/decode';
import { encodeCopy } from '../wire/encode';
import { sizeOf } from '../wire/limits';
import type { Lease } from './leases';
import type { Pulled, Taker } from './puller';

const BATCH = 250;
/** Pub/Sub's deadlines are whole seconds and not punctual, so the last stretch is timed here. */
const LAST_STRETCH_MS = 5000;
const [MAX_TIMED, MAX_TIMED_BYTES] = [1000, 16_000_000];
const LONGEST_DEADLINE_S = 600;
const PAUSE_AFTER_FAILURE_S = 10;

/**
 * Moves waiting retries on when they are due. One that is not gets a deadline of up to ten minutes and is forgotten,
 * as often as it takes. Their subscription counts no deliveries and keeps no order, so that costs them nothing.
 */
export class WaitingRoom implements Taker {
  private readonly timed = new DelayQueue<[WireMessage, Lease]>(([wire, lease]) => {
    this.timedBytes -= sizeOf(wire);
    this.admit(wire, lease);
  });
  private readonly moving = new InFlightTasks();
  private timedBytes = 0;
  private lastComplaint: string | undefined;

  constructor(
    private readonly context: Context,
    private readonly layout: Layout,
  ) {}

  /** No more is pulled until the moves under way have ended, which bounds memory. */
  async room(signal: AbortSignal): Promise<number> {
    await unlessAborted(signal, this.moving.drain());
    return BATCH;
  }

  take(batch: readonly Pulled[]): void {
    for (const { received, lease } of batch) this.admit(received.message!, lease);
  }

  /** Hands back those being timed, for another instance to take, and waits a while for those on their way. */
  async clear(): Promise<void> {
    for (const [, lease] of this.timed.takeAll()) lease.release();
    this.timedBytes = 0;
    await settlesWithin(this.context.settings.pullTimeout, this.moving.drain());
  }

  private admit(wire: WireMessage, lease: Lease): void {
    if (!isFor(this.layout, wire)) return lease.ack();
    const due = Number(wire.attributes?.[Attribute.due]) || 0;
    const left = due - Date.now();
    if (left <= 0) return this.moving.add(this.copy(wire, lease));
    // A new copy, before retention removes this one.
    if (Date.now() - publishedAt(wire) > this.layout.wait.retention / 2)
      return this.moving.add(this.copy(wire, lease, due));
    if (left > LAST_STRETCH_MS) {
      return lease.release(Math.min(Math.ceil((left - LAST_STRETCH_MS) / 1000), LONGEST_DEADLINE_S));
    }
    if (this.timed.size >= MAX_TIMED || this.timedBytes >= MAX_TIMED_BYTES) {
      return lease.release(Math.ceil(left / 1000));
    }
    this.timedBytes += sizeOf(wire);
    this.timed.add([wire, lease], left);
  }

  private async copy(wire: WireMessage, lease: Lease, due?: number): Promise<void> {
    const { instance, wait, retry } = this.layout;
    try {
      const message = this.read(wire);
      const copy = encodeCopy(message, message.headers, { instance, due });
      await this.context.copier.store(due === undefined ? retry : wait, copy, lease);
      lease.ack();
    } catch (error) {
      const complaint = `A retry stays in "${wait.name}" for now: ${describeError(error)}`;
      if (!lease.stale && complaint !== this.lastComplaint) this.context.logger.error(complaint);
      this.lastComplaint = complaint;
      lease.release(PAUSE_AFTER_FAILURE_S);
    }
  }

  /**
   * Pub/Sub's dead-letter policy counts requeues too, so one that it has put here is only a suspect. From then on its count
   * is exact, and the bus dead-letters it if the policy acts again.
   */
  private read(wire: WireMessage): Message {
    const from = wire.attributes?.[FORWARDED_FROM]?.split('/').at(-1);
    if (from === undefined) return decode(wire);
    const message = decode(wire, from === this.layout.retry.name ? undefined : this.eventOf(from));
    const count = countHeader(message.headers, Header.interruptions) + EXACT_FROM;
    return { ...message, headers: { ...message.headers, [Header.interruptions]: String(count) } };
  }

  /** During a deploy, the intake may be one that only other instances have. */
  private eventOf(intake: string): string {
    const event = this.layout.intakes.find(({ name }) => name === intake)?.event ?? eventOfIntake(intake);
    if (event === undefined)
      throw new Error(`It came from ${quote(intake)}, whose event this instance does not take.`);
    return event;
  }
}

/** The instances of a broadcast share their retries' topics, so each sees the copies of all. */
export function isFor({ instance }: Layout, wire: WireMessage): boolean {
  return (wire.attributes?.[Attribute.instance] || undefined) === instance;
}
