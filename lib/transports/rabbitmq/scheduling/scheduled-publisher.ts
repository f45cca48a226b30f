import { setTimeout as sleep } from 'node:timers/promises';
import type { OutgoingMessage } from '../../../engine/transport';
import { closedError, getOrCreate, toError } from '../../kit';
import type { Broker } from '../broker.interface';
import { isRefusal } from '../connection/broker-errors';
import { OwnHeader } from '../headers';
import type { Publication } from '../publishing/publication';
import { Publisher } from '../publishing/publisher';
import { toPublication } from '../publishing/to-publication';
import type { Settings } from '../settings';
import { names } from '../topology/names';
import { levelHeaders, stepsUntil, topLevel } from './levels';
import { ScheduleTopology } from './schedule-topology';

const RETRY_MS = 250;

/** Publishes scheduled events to the queues in which they wait. It is made at the first such event. */
export class ScheduledPublisher {
  private readonly topology: ScheduleTopology;
  /** One for each level at which messages enter. */
  private readonly publishers = new Map<number, Publisher>();
  /** The messages that wait for their queues to be declared. */
  private readonly preparing = new Set<OutgoingMessage>();
  private readonly unwatch: () => void;
  private isClosed = false;

  constructor(private readonly broker: Broker) {
    this.topology = new ScheduleTopology(broker);
    // A broker that has restarted has lost the exchange of the sink. If this fails, the next publish tries again.
    this.unwatch = broker.producer.watch(() => {
      const { model } = broker.producer;
      if (model && this.publishers.size > 0) this.topology.end(model).catch(() => undefined);
    });
  }

  async publish(message: OutgoingMessage, deliverAt: number): Promise<boolean> {
    const { settings, producer } = this.broker;
    const target = message.exchange ?? settings.exchange;
    const top = topLevel(stepsUntil(deliverAt));
    const publication = this.toPublication(message, target, deliverAt, top);
    await this.prepare(message, target, top).catch((error: unknown) => {
      throw notSent(error);
    });
    const entry = names.schedule(settings.exchange, top);
    const publisher = getOrCreate(this.publishers, top, () => new Publisher(producer, entry, async () => {}));
    try {
      if (await publisher.publish(publication)) return true;
      throw notSent(
        new Error(`A queue for scheduled events, at or below "${entry}", has been deleted. Publish again.`),
      );
    } catch (error) {
      this.topology.forget();
      throw error;
    }
  }

  /** Returns true if it is certain that the message was never sent. */
  withdraw(message: OutgoingMessage): boolean {
    return (
      this.preparing.delete(message) || [...this.publishers.values()].some((each) => each.withdraw(message))
    );
  }

  async close(): Promise<void> {
    this.isClosed = true;
    this.unwatch();
    await Promise.all([...this.publishers.values()].map((publisher) => publisher.close()));
  }

  /** Waits through an outage, as any publish does, until the bus withdraws the message. */
  private async prepare(message: OutgoingMessage, target: string, top: number): Promise<void> {
    assertSchedulable(this.broker.settings, target);
    const isWanted = (): boolean => this.preparing.has(message) && !this.isClosed;
    this.preparing.add(message);
    try {
      while (isWanted()) {
        const { model } = this.broker.producer;
        try {
          if (model) await this.topology.declare(model, top, target);
          if (model && isWanted()) return;
        } catch (error) {
          if (isRefusal(error)) throw error;
        }
        await sleep(RETRY_MS);
      }
      throw this.isClosed ? closedError('RabbitMQ') : new Error('The message was withdrawn.');
    } finally {
      this.preparing.delete(message);
    }
  }

  /** The wait is worked out each time that the message is written, so the time of an outage is not added to it. */
  private toPublication(
    message: OutgoingMessage,
    target: string,
    deliverAt: number,
    top: number,
  ): Publication {
    const waits = (): Record<string, string> => levelHeaders(stepsUntil(deliverAt), top);
    const headers = { ...message.headers, [OwnHeader.exchange]: target, ...waits() };
    const { options, ...rest } = toPublication({ ...message, headers }, this.broker.settings.pubsubEventBus);
    return {
      ...rest,
      source: message,
      get options() {
        return { ...options, headers: { ...(options.headers as object), ...waits() } };
      },
    };
  }
}

/** Refuses the cases in which a waiting event could lose its way to its exchange. */
function assertSchedulable({ declare, exchanges }: Settings, target: string): void {
  const { durable = true, autoDelete = false } = exchanges.get(target) ?? {};
  const fix = 'Add an Outbox to "plugins", which keeps scheduled events in PostgreSQL.';
  if (!declare)
    throw new Error(
      `Scheduling on RabbitMQ declares queues as it needs them, and "declare" is false. ${fix}`,
    );
  if (target === '' || !durable || autoDelete) {
    throw new Error(
      `RabbitMQ can schedule events only for a named, durable exchange without autoDelete, and "${target}" is none. ${fix}`,
    );
  }
}

function notSent(error: unknown): Error {
  return Object.assign(toError(error), { mayHaveBeenDelivered: false });
}
