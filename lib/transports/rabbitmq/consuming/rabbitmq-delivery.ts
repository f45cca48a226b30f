import type { Message as AmqpMessage } from 'amqplib';
import { Header, type Delivery, type Headers, type Message } from '../../../engine/transport';
import type { RabbitmqRepublisher } from './rabbitmq-republisher';
import type { Acknowledger } from './acknowledger';

export class RabbitmqDelivery implements Delivery {
  constructor(
    readonly message: Message,
    private readonly raw: AmqpMessage,
    private readonly acker: Acknowledger,
    private readonly republisher: RabbitmqRepublisher,
  ) {}

  get interruptions(): number | 'some' {
    // On a first delivery, a count header can only have come from another queue, so it is ignored.
    if (!this.raw.fields.redelivered) return 0;
    const { headers } = this.raw.properties;
    const count: unknown = headers?.['x-delivery-count'];
    if (typeof count === 'number') return count;
    // From RabbitMQ 4.3, a message that was only ever requeued by a nack has `x-acquired-count` and no delivery count.
    return headers?.['x-acquired-count'] === undefined ? 'some' : 0;
  }

  get stale(): boolean {
    return this.acker.stale;
  }

  get staleReason(): string | undefined {
    return this.acker.staleReason;
  }

  ack(): void {
    this.acker.ack(this.raw);
  }

  release(): void {
    this.acker.release(this.raw);
  }

  delay(headers: Headers, ms: number, options?: { readonly arbitrary?: boolean }): Promise<void> {
    const message = { raw: this.raw, headers, acker: this.acker };
    // Only a deferral, which leaves the message to another instance, adds to the time that it has waited.
    const waited = headers[Header.waited];
    const isDeferral = ms > 0 && waited !== undefined && waited !== this.message.headers[Header.waited];
    return isDeferral
      ? this.republisher.defer(message, ms)
      : this.republisher.delay(message, ms, options?.arbitrary);
  }

  park(headers: Headers): Promise<void> {
    return this.republisher.park({ raw: this.raw, headers, acker: this.acker });
  }
}
