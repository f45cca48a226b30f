import type { Delivery, Headers, Message } from '../../../engine';
import { SUBSCRIPTION_CLOSED, type InFlightEntry } from '../../../transports/kit';
import type { Change, LeasedRow } from '../statements/poll-messages';
import { messageOf, storedProperties } from '../stored-message';

const LEASE_LOST =
  'Its lease ran out, because PostgreSQL could not be reached or the event loop was blocked. Move such work off the event loop, or raise the option "lease" of postgres().';

/** What a delivery needs of its subscription. */
export interface DeliveryOwner {
  readonly isClosed: boolean;
  ack(delivery: PostgresDelivery): void;
  /** Resolves to false if the lease had been lost. */
  change(delivery: PostgresDelivery, change: Change): Promise<boolean>;
}

/** A leased row. A retry or a dead letter changes that row in one step, so the ack after it has nothing left to do. */
export class PostgresDelivery implements Delivery {
  readonly id: string;
  readonly message: Message;
  readonly interruptions: number;
  entry: InFlightEntry<PostgresDelivery> | undefined;
  /** Its retry or dead letter is being stored. */
  isChanging = false;
  private isSettled = false;
  private isLost = false;

  /** `heldUntil` is on this process's clock, and never later than the lease's end in the database. */
  constructor(
    private readonly owner: DeliveryOwner,
    row: LeasedRow,
    readonly lease: number,
    private heldUntil: number,
  ) {
    this.id = row.id;
    this.message = messageOf(row.properties, row.body);
    this.interruptions = Number(row.redeliveries);
  }

  get stale(): boolean {
    return (this.isLost ||= performance.now() > this.heldUntil) || this.owner.isClosed;
  }

  get staleReason(): string | undefined {
    if (!this.stale) return undefined;
    return this.isLost ? LEASE_LOST : SUBSCRIPTION_CLOSED;
  }

  /** As the database names a lease that is lost. */
  get tag(): string {
    return `${this.id}/${this.lease}`;
  }

  renew(heldUntil: number): void {
    this.heldUntil = heldUntil;
  }

  lose(): void {
    this.isLost = true;
  }

  /** A stale ack is still sent: it counts if nobody else has taken the message yet. */
  ack(): void {
    if (this.isSettled) return;
    this.isSettled = true;
    this.owner.ack(this);
  }

  release(action: 'requeue' | 'return' = 'requeue'): void {
    if (this.isSettled) return;
    this.isSettled = true;
    this.owner.change(this, { id: this.id, lease: this.lease, action }).catch(() => undefined);
  }

  delay(headers: Headers, ms: number): Promise<void> {
    return this.store('retry', headers, ms);
  }

  park(headers: Headers): Promise<void> {
    return this.store('park', headers, 0);
  }

  private async store(action: 'retry' | 'park', headers: Headers, delay: number): Promise<void> {
    const properties = storedProperties(this.message, headers);
    this.isChanging = true;
    const stored = this.owner.change(this, { id: this.id, lease: this.lease, action, delay, properties });
    if (await stored.finally(() => (this.isChanging = false))) return void (this.isSettled = true);
    this.lose();
    throw new Error(LEASE_LOST);
  }
}
