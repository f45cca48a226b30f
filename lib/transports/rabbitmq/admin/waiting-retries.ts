import { setTimeout as sleep } from 'node:timers/promises';
import type { ChannelModel } from 'amqplib';
import { MAX_MILLISECONDS } from '../../kit';
import type { Broker } from '../broker.interface';
import { isRefusal, replyText } from '../connection/broker-errors';
import { countQueue, withChannel } from '../connection/channels';
import { names, roundDelay } from '../topology/names';
import { countQueues } from './count-queues';

/** A retry with a shorter delay reaches its queue during the pause that follows an unbind. */
export const SHORTEST_DELAY_MS = 1000;
/** A quorum queue gives one consumer no more messages than this. */
const MAX_READ = 2000;
/** The search for wait queues is repeated only after this long, since the broker logs each name that it lacks. */
const SEARCH_VALID_MS = 60_000;

/** The number of retries by subscription, or why that is unknown. */
export type RetryCounts = ReadonlyMap<string, number> | string;

/** Finds whose retries are waiting. All subscriptions share the wait queues, so their messages have to be read. */
export class WaitingRetries {
  private found: { readonly queues: readonly string[]; readonly at: number } | undefined;

  constructor(private readonly broker: Broker) {}

  async count(model: ChannelModel, signal: AbortSignal): Promise<RetryCounts> {
    const { topology, settings } = this.broker;
    if (await topology.exists(model, names.delayedExchange(settings.exchange)))
      return 'The delayed-message plugin does not tell which retries it holds.';
    const owners = new Map<string, number>();
    if (!(await topology.exists(model, names.waitExchange(settings.exchange)))) return owners;

    const known = this.found && performance.now() - this.found.at < SEARCH_VALID_MS ? this.found : undefined;
    const counts = [...(await countQueues(model, known?.queues ?? this.possibleQueues(), signal))];
    const existing = counts.filter(([, { state }]) => state !== 'missing');
    this.found = known ?? { queues: existing.map(([queue]) => queue), at: performance.now() };
    for (const [queue, count] of existing) {
      if (count.state === 'unknown') return count.why;
      if (count.state === 'missing') continue;
      if (count.consumers > 0) return `Another process is reading the retries in "${queue}".`;
      if (count.ready > MAX_READ) return `"${queue}" holds too many retries to tell whose they are.`;
      try {
        if (count.ready > 0) await read(model, queue, count.ready, owners, signal);
      } catch (error) {
        if (!isRefusal(error)) throw error;
        return `The retries in "${queue}" cannot be read: ${replyText(error)}.`;
      }
    }
    return owners;
  }

  /** AMQP cannot list queues. */
  private possibleQueues(): string[] {
    const queues: string[] = [];
    for (let ms = SHORTEST_DELAY_MS; ms <= roundDelay(MAX_MILLISECONDS); ms = roundDelay(ms + 1))
      queues.push(names.waitQueue(this.broker.settings.exchange, ms));
    return queues;
  }
}

/** Acks nothing. When the channel closes, the broker puts the messages back in order, and each keeps its due time. */
function read(
  model: ChannelModel,
  queue: string,
  count: number,
  owners: Map<string, number>,
  signal: AbortSignal,
): Promise<void> {
  return withChannel(model, async (channel) => {
    let received = 0;
    await channel.prefetch(count);
    await channel.consume(queue, (retry) => {
      if (!retry) return;
      received++;
      owners.set(retry.fields.routingKey, (owners.get(retry.fields.routingKey) ?? 0) + 1);
    });
    // Some may have fallen due meanwhile. Messages in transit are not counted as ready, so one zero proves nothing.
    for (let quiet = 0; received < count && quiet < 10;) {
      const before = received;
      await sleep(50, undefined, { signal });
      quiet = received === before && (await countQueue(channel, queue)).messageCount === 0 ? quiet + 1 : 0;
    }
  });
}
