import { randomBytes } from 'node:crypto';
import type { BenchEvent } from './events';
import type { RunningBus } from './throughput';

export const rabbitmqUrl = process.env.RABBITMQ_URL || 'amqp://127.0.0.1:5672';

export const PREFETCH = 200;
export const QUEUE_OPTIONS = { durable: true, arguments: { 'x-queue-type': 'quorum' } };

/**
 * Starts a publisher and a consumer, with `name` for their exchange and their queue. To keep the comparison fair, every
 * contestant sends persistent messages with confirms to a quorum queue, uses the same prefetch, parses each message,
 * and acks it after `onEvent`.
 */
export type RabbitmqContestant = (
  event: BenchEvent,
  name: string,
  onEvent: () => void,
) => Promise<RunningBus>;

/** Gives `work` a name for its exchange and its queue, and removes both afterwards. */
export async function withTemporaryQueue<T>(work: (name: string) => Promise<T>): Promise<T> {
  const name = `bench-${randomBytes(5).toString('hex')}`;
  try {
    return await work(name);
  } finally {
    const { connect } = require('amqplib') as typeof import('amqplib');
    const connection = await connect(rabbitmqUrl);
    const channel = await connection.createChannel();
    for (const queue of [name, `${name}.dead`, `${name}.registry`]) await channel.deleteQueue(queue);
    await channel.deleteExchange(name);
    await connection.close();
  }
}
