import { setImmediate } from 'node:timers/promises';
import type { EventbusLogger } from '../../../engine/transport';
import { settlesWithin, StallMeter, SUBSCRIPTION_CLOSED } from '../../kit';
import type { Api } from '../service/api';
import { explain, hasStatus, isTransient, Status } from '../service/status';

/** Keeps a request below Pub/Sub's 512 KB. */
const IDS_PER_REQUEST = 1000;
const TICK_MS = 1000;
/** Another instance may have lowered the subscription's deadline, to 10 s at the least, since this one looked it up. */
const FIRST_RENEWAL_MS = 5000;
const RETRY_PAUSE_MS = 250;
const FLUSH_MS = 10_000;
const EXPIRY = {
  subject: 'The Pub/Sub lease',
  option: 'ackDeadline of pubsub()',
  otherwise: 'no renewal was confirmed in time. Check the network',
};

/** An ack, a renewal, or the seconds after which the message is to come again. */
type Order = 'ack' | 'renew' | number;

/** What Pub/Sub has last confirmed of a lease. */
interface Term {
  readonly until: number;
  readonly renewAt: number;
  /** The stall meter's total when it began. */
  readonly stalls: number;
}

/** The hold on one pulled message. The first way to end it wins. */
export class Lease {
  /** Once set it stays, also if Pub/Sub's answer to a renewal is read later. */
  private expiredBecause: string | undefined;

  constructor(
    private readonly leases: Leases,
    public ackId: string,
    public term: Term,
  ) {}

  get stale(): boolean {
    return this.staleReason !== undefined;
  }

  get staleReason(): string | undefined {
    if (this.leases.closed) return this.expiredBecause ?? SUBSCRIPTION_CLOSED;
    if (performance.now() > this.term.until) this.expiredBecause ??= this.leases.explainExpiry(this.term);
    return this.expiredBecause;
  }

  ack(): void {
    this.leases.end(this, 'ack');
  }

  /** The message comes again after `seconds`, 600 at most. */
  release(seconds = 0): void {
    this.leases.end(this, seconds);
  }
}

/** Renews the leases on one subscription's messages for as long as they are held, and settles them in batches. */
export class Leases {
  closed = false;
  private readonly held = new Set<Lease>();
  private orders = new Map<Lease, Order>();
  private sending: Promise<void> | undefined;
  private readonly stalls = new StallMeter(TICK_MS, () => this.renew());
  private lastComplaint: string | undefined;
  private quietUntil = 0;

  constructor(
    private readonly api: Api,
    private readonly subscription: string,
    /** The subscription's own, in milliseconds. */
    public ackDeadline: number,
    private readonly logger: EventbusLogger,
  ) {}

  hold(ackId: string): Lease {
    const lease = new Lease(this, ackId, this.newTerm(Math.min(this.ackDeadline / 3, FIRST_RENEWAL_MS)));
    this.held.add(lease);
    return lease;
  }

  end(lease: Lease, order: 'ack' | number): void {
    if (!this.held.delete(lease)) return;
    // A late ack may still count. A late release could take the message from its next consumer.
    if (!this.hasExpired(lease) || order === 'ack') this.give(lease, order);
  }

  explainExpiry({ stalls }: Term): string {
    return this.stalls.explainExpiry(EXPIRY, this.ackDeadline, stalls);
  }

  /** Hands back what is held. False if Pub/Sub has not confirmed every ack in time. */
  async close(): Promise<boolean> {
    for (const lease of this.held) lease.release();
    this.stalls.stop();
    this.closed = true;
    const flushed = !this.sending || (await settlesWithin(this.api.fault ? TICK_MS : FLUSH_MS, this.sending));
    if (!flushed) this.complain(`Pub/Sub did not confirm the last acks of "${this.subscription}"`);
    return this.lastComplaint === undefined;
  }

  private renew(): void {
    const now = performance.now();
    for (const lease of this.held) if (lease.term.renewAt < now && !lease.stale) this.give(lease, 'renew');
  }

  /** Leases tend to expire together, so one warning stands for all within a deadline. */
  private hasExpired({ staleReason }: Lease): boolean {
    if (staleReason === undefined) return false;
    if (performance.now() >= this.quietUntil) {
      this.quietUntil = performance.now() + this.ackDeadline;
      this.logger.warn(`"${this.subscription}" may deliver messages twice. ${staleReason}`);
    }
    return true;
  }

  private newTerm(renewAfter: number): Term {
    const now = performance.now();
    return { until: now + this.ackDeadline, renewAt: now + renewAfter, stalls: this.stalls.total };
  }

  private give(lease: Lease, order: Order): void {
    this.orders.set(lease, order);
    this.sending ??= this.sendAll();
  }

  /** One round after another, so that a renewal cannot overtake a release. */
  private async sendAll(): Promise<void> {
    await setImmediate();
    while (this.orders.size > 0 && !this.api.closed) {
      const groups = new Map<Order, Lease[]>();
      for (const [lease, order] of this.orders) {
        if (!groups.get(order)?.push(lease)) groups.set(order, [lease]);
      }
      this.orders = new Map();
      const requests: Promise<void>[] = [];
      for (const [order, leases] of groups) {
        while (leases.length > 0) requests.push(this.send(order, leases.splice(0, IDS_PER_REQUEST)));
      }
      await Promise.all(requests);
    }
    this.sending = undefined;
  }

  private async send(order: Order, leases: Lease[]): Promise<void> {
    const path = this.api.subscription(this.subscription);
    const ackIds = leases.map(({ ackId }) => ackId);
    const term = this.newTerm(this.ackDeadline / 3);
    try {
      if (order === 'ack') return void (await this.api.call('acknowledge', path, { ackIds }));
      const ackDeadlineSeconds = order === 'renew' ? this.ackDeadline / 1000 : order;
      await this.api.call('modifyAckDeadline', path, { ackIds, ackDeadlineSeconds });
      if (order === 'renew') for (const lease of leases) lease.term = term;
    } catch (error) {
      if (this.api.closed || hasStatus(error, Status.notFound)) return;
      if (!isTransient(error)) {
        return this.complain(
          explain(error, `settle messages of "${this.subscription}"`, 'subscriber').message,
        );
      }
      // The next tick repeats a renewal.
      if (order === 'renew') return;
      await this.api.pause(RETRY_PAUSE_MS);
      for (const lease of leases) {
        if (order === 'ack' || performance.now() < lease.term.until) this.orders.set(lease, order);
      }
    }
  }

  private complain(complaint: string): void {
    if (complaint !== this.lastComplaint)
      this.logger.warn(`${complaint.replace(/\.$/, '')}. They will come again.`);
    this.lastComplaint = complaint;
  }
}
