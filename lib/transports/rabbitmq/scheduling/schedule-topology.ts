import type { ChannelModel } from 'amqplib';
import { getOrCreate } from '../../kit';
import type { Broker } from '../broker.interface';
import { RefusedError } from '../connection/broker-errors';
import { withChannel } from '../connection/channels';
import { OwnHeader } from '../headers';
import { explainRefusal } from '../topology/explain-refusal';
import { names } from '../topology/names';
import { scheduleQueue, scheduleSinkQueue } from '../topology/queues';
import { LAST_MS, levelHeader, STEP_MS } from './levels';

/** An exchange that is deleted and declared again has lost its binding, so that is repeated after this time. */
const REBIND_MS = 5000;

type Part = Parameters<typeof names.schedule>[1];

/**
 * Declares the queues that scheduled events pass through, as far as each is needed. Level n waits for 2^n steps. Headers
 * choose the way, so a message keeps its routing key. Passing a level takes a binding too, and not an alternate exchange:
 * while a booting broker lacks a binding, it then holds the message, and does not send it on early.
 */
export class ScheduleTopology {
  private declared = new WeakMap<ChannelModel, Map<string, Promise<void>>>();

  constructor(private readonly broker: Broker) {}

  /** Makes the way from level `top` to the exchange `target`. */
  async declare(model: ChannelModel, top: number, target: string): Promise<void> {
    await Promise.all([this.level(model, top), this.target(model, target)]);
  }

  /** Makes the next call declare everything again. */
  forget(): void {
    this.declared = new WeakMap();
  }

  /**
   * Due events that nobody subscribes to would hold up the last queue, so a sink takes a copy of each. Its exchange is not
   * durable: a booting broker must keep an event whose bindings it has not restored, and not give it to the sink alone.
   */
  end(model: ChannelModel): Promise<void> {
    return this.once(model, 'end', async () => {
      const { topology, settings } = this.broker;
      const [last, due, sink] = [this.name('last'), this.name('due'), this.name('sink')];
      await Promise.all([
        topology.assertExchange(model, due, 'headers', {}),
        topology.assertExchange(model, last, 'fanout', {}),
        topology.assertExchange(model, sink, 'fanout', { durable: false }),
        topology.queue(model, scheduleQueue(last, LAST_MS, due)),
        topology.queue(model, scheduleSinkQueue(settings)),
      ]);
      await topology.bind(model, last, last, ['']);
      await topology.bind(model, sink, sink, ['']);
      await this.bindExchange(model, due, sink, {});
    });
  }

  private level(model: ChannelModel, level: number): Promise<void> {
    return this.once(model, `level ${level}`, async () => {
      const { topology } = this.broker;
      const [name, next] = [this.name(level), this.name(level > 0 ? level - 1 : 'last')];
      await Promise.all([
        level > 0 ? this.level(model, level - 1) : this.end(model),
        topology.assertExchange(model, name, 'headers', {}),
        topology.queue(model, scheduleQueue(name, STEP_MS * 2 ** level, next)),
      ]);
      await topology.bind(model, name, name, [''], { 'x-match': 'all', [levelHeader(level)]: '1' });
      await this.bindExchange(model, name, next, { [levelHeader(level)]: '0' });
    });
  }

  private target(model: ChannelModel, exchange: string): Promise<void> {
    const key = `target ${exchange}`;
    return this.once(model, key, async () => {
      if (!(await this.broker.topology.exchange(model, exchange)))
        throw new RefusedError(`The exchange "${exchange}" does not exist. Start its owner first.`);
      await this.end(model);
      await this.bindExchange(model, this.name('due'), exchange, { [OwnHeader.exchange]: exchange });
      setTimeout(() => this.declared.get(model)?.delete(key), REBIND_MS).unref();
    });
  }

  private async bindExchange(model: ChannelModel, from: string, to: string, headers: object): Promise<void> {
    const match = { 'x-match': 'all', ...headers };
    await withChannel(model, (channel) => channel.bindExchange(to, from, '', match)).catch(
      (error: unknown) => {
        throw explainRefusal(error, 'exchange', to, true);
      },
    );
  }

  private name(part: Part): string {
    return names.schedule(this.broker.settings.exchange, part);
  }

  /** Keeps a success for as long as the connection lasts. */
  private once(model: ChannelModel, key: string, work: () => Promise<void>): Promise<void> {
    const declared = getOrCreate(this.declared, model, () => new Map<string, Promise<void>>());
    return getOrCreate(declared, key, () =>
      work().catch((error: unknown) => {
        declared.delete(key);
        throw error;
      }),
    );
  }
}
