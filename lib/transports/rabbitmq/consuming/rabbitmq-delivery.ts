import type { Message as AmqpMessage } from 'amqplib';
import { Header, type Delivery, type Headers, type Message } from '../../../engine/transport';
import type { Copier } from './copier';
import type { Settler } from './settler';

export class RabbitmqDelivery implements Delivery {
  constructor(
    readonly message: Message,
    private readonly raw: AmqpMessage,
    private readonly settler: Settler,
    private readonly copier: Copier,
  ) {}

  get interruptions(): number | 'some' {
    // On a first delivery, a count could only be one that came with the message from elsewhere.
    if (!this.raw.fields.redelivered) return 0;
    const { headers } = this.raw.properties;
    const count: unknown = headers?.['x-delivery-count'];
    if (typeof count === 'number') return count;
    // From 4.3, a message that was only ever handed back has this count alone.
    return headers?.['x-acquired-count'] === undefined ? 'some' : 0;
  }

  get stale(): boolean {
    return this.settler.stale;
  }

  get staleReason(): string | undefined {
    return this.settler.staleReason;
  }

  ack(): void {
    this.settler.ack(this.raw);
  }

  release(): void {
    this.settler.release(this.raw);
  }

  delay(headers: Headers, ms: number): Promise<void> {
    const copy = { raw: this.raw, headers, settler: this.settler };
    // Only a deferral, which leaves the message to another instance, adds to the time that it has waited.
    const waited = headers[Header.waited];
    const isDeferral = ms > 0 && waited !== undefined && waited !== this.message.headers[Header.waited];
    return isDeferral ? this.copier.defer(copy, ms) : this.copier.delay(copy, ms);
  }

  park(headers: Headers): Promise<void> {
    return this.copier.park({ raw: this.raw, headers, settler: this.settler });
  }
}
