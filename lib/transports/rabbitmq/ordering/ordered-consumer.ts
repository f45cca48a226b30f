import type { ChannelModel, Message as AmqpMessage } from 'amqplib';
import { describeError, PollingLoop } from '../../kit';
import type { Broker } from '../broker.interface';
import { TOKEN } from '../connection/locked-queue';
import type { Acknowledger } from '../consuming/acknowledger';
import { Consumer } from '../consuming/consumer';
import type { Queue } from '../topology/queues';
import { ActiveConsumer, type ActiveConsumerSpec } from './active-consumer';
import { append } from './order-records';

const MAINTENANCE_MS = 60_000;

export interface OrderedConsumerSpec extends Omit<ActiveConsumerSpec, 'orderQueue'> {
  readonly orderQueue: Queue;
  readonly prefetch: number;
  /** Makes sure that the subscription's own queue exists and is bound. */
  declare(model: ChannelModel): Promise<void>;
}

/**
 * Consumes a subscription in one instance at a time. An existing queue cannot gain `x-single-active-consumer`, so all
 * instances consume a second queue that has it, and the one that gets its deliveries consumes the events too.
 */
export class OrderedConsumer {
  private readonly election: Consumer;
  private active: ActiveConsumer | undefined;
  private prefetch: number;
  private wanted = false;
  private isClosed = false;
  private readonly maintenance = PollingLoop.every(MAINTENANCE_MS, async () => this.maintain());

  constructor(
    private readonly broker: Broker,
    private readonly spec: OrderedConsumerSpec,
  ) {
    this.prefetch = spec.prefetch;
    this.election = new Consumer(broker, {
      queue: spec.orderQueue.name,
      prefetch: Infinity,
      declare: async (model) => {
        await spec.declare(model);
        await broker.topology.queue(model, spec.orderQueue);
        this.appendToken();
      },
      receive: (raw, acker) => this.receive(raw, acker),
    });
  }

  /** True for a standby too. */
  get consuming(): boolean {
    return this.wanted && this.election.consuming;
  }

  async open(): Promise<void> {
    await this.election.open();
    this.maintenance.start();
  }

  start(): Promise<void> {
    this.wanted = true;
    this.active?.start();
    return this.election.start();
  }

  /** The active instance keeps its turn until the bus has settled what it has, so that no key is in two instances. */
  stop(): Promise<void> {
    this.wanted = false;
    return this.active && !this.active.acker.stale ? this.active.stop() : this.election.leave(false);
  }

  async setPrefetch(prefetch: number): Promise<void> {
    this.prefetch = prefetch;
    this.active?.dispatcher.setPrefetch(prefetch);
  }

  async close(): Promise<void> {
    this.isClosed = true;
    this.wanted = false;
    await Promise.all([this.active?.close(), this.maintenance.stop()]);
    await this.election.close();
  }

  private receive(raw: AmqpMessage, acker: Acknowledger): void {
    if (acker.stale) return;
    if (this.active?.acker !== acker) {
      // The connection came back while this instance was stopping, so its turn goes to the next.
      if (!this.wanted) return void this.election.leave(false);
      const { broker, spec } = this;
      const names = { ...spec, orderQueue: spec.orderQueue.name };
      this.active = new ActiveConsumer(broker, names, acker, this.prefetch, () =>
        this.election.leave(this.wanted),
      );
    }
    this.active.receive(raw);
  }

  /** A new token replaces the one that the active instance holds, before the broker stops waiting for its ack. */
  private maintain(): void {
    if (this.consuming && !this.broker.producer.fault()) this.appendToken();
    this.active?.maintain();
  }

  /** It is not awaited: during an alarm, an earlier token lets an instance work off the backlog. */
  private appendToken(): void {
    const { name } = this.spec.orderQueue;
    append(this.broker, name, TOKEN).catch((error: unknown) => {
      if (this.isClosed) return;
      this.broker.logger.error(
        `Cannot publish to "${name}", so no instance may get its turn at "${this.spec.queue}". The next try is in a minute: ${describeError(error)}`,
      );
    });
  }
}
