import { type ChannelModel, connect, type ConsumeMessage, type Options } from 'amqplib';
import type { RabbitmqScope } from '../../support/rabbitmq';

const DELAY_EXCHANGE = 'pubsub.retry.delay.exchange';
const REQUEUE_EXCHANGE = 'pubsub.retry.requeue.exchange';
export const PLUGIN_EXCHANGE = 'pubsub.retry.delayed_message.exchange';
const DELAY_MS = 137;

export interface OldEvent {
  readonly type: string;
  readonly payload: any;
  readonly retryCount: number;
}

/**
 * Behaves on the wire as @goparrot/pubsub-event-bus 5 does, which is not installed. Call it inside a `describe`, before
 * the scope's own clean-up.
 */
export function pubsubEventBusStandIn(scope: RabbitmqScope) {
  const delayQueue = `pubsub.retry.delay.queue.${DELAY_MS}`;
  let connection: ChannelModel;

  beforeAll(async () => {
    connection = await connect(scope.url, { noDelay: true });
    await scope.withChannel(async (channel) => {
      await channel.assertExchange(DELAY_EXCHANGE, 'topic');
      await channel.assertExchange(REQUEUE_EXCHANGE, 'topic');
      await channel.assertExchange(PLUGIN_EXCHANGE, 'direct');
      await channel.assertQueue(delayQueue, { messageTtl: DELAY_MS, deadLetterExchange: REQUEUE_EXCHANGE });
      await channel.bindQueue(delayQueue, DELAY_EXCHANGE, `#.retry.${DELAY_MS}`);
    });
  });
  afterAll(async () => {
    await connection.close();
    await scope.withChannel(async (channel) => {
      await channel.deleteQueue(delayQueue);
      for (const name of [DELAY_EXCHANGE, REQUEUE_EXCHANGE, PLUGIN_EXCHANGE])
        await channel.deleteExchange(name);
    });
  });

  async function send(exchange: string, key: string, payload: unknown, options: Options.Publish) {
    const channel = await connection.createConfirmChannel();
    channel.publish(exchange, key, Buffer.from(JSON.stringify(payload)), options);
    await channel.waitForConfirms();
    await channel.close();
  }

  return {
    send,

    publish: (exchange: string, type: string, payload: unknown) =>
      send(exchange, type, payload, { type, persistent: true, contentType: 'application/json' }),

    /** One instance of a handler with `AUTO_RETRY`. If `work` throws, the event is retried. */
    async consume(queue: string, exchange: string, types: string[], work?: (event: OldEvent) => unknown) {
      const seen: OldEvent[] = [];
      const dropped: ConsumeMessage[] = [];
      const channel = await connection.createChannel();
      await channel.assertExchange(exchange, 'topic');
      await channel.assertQueue(queue, { durable: true, autoDelete: false });
      for (const type of types) await channel.bindQueue(queue, exchange, type);
      await channel.bindQueue(queue, REQUEUE_EXCHANGE, `${queue}.#`);
      await channel.bindQueue(queue, PLUGIN_EXCHANGE, queue);

      async function handle(message: ConsumeMessage): Promise<void> {
        const { type, headers = {} } = message.properties;
        const origin = headers['origin-exchange'] ?? message.fields.exchange;
        if (origin !== exchange || !types.includes(type)) return void dropped.push(message);
        const event = {
          type,
          payload: JSON.parse(String(message.content)),
          retryCount: headers['retry-count'] ?? 0,
        };
        seen.push(event);
        try {
          await work?.(event);
        } catch {
          await send(DELAY_EXCHANGE, `${queue}.retry.${DELAY_MS}`, event.payload, {
            ...message.properties,
            headers: { ...headers, 'retry-count': event.retryCount + 1, 'origin-exchange': origin },
          });
        }
      }

      const running: Promise<void>[] = [];
      const { consumerTag } = await channel.consume(queue, (message) => {
        if (message) running.push(handle(message).then(() => channel.ack(message)));
      });
      /** Takes no more events. A handler may await it. */
      const cancel = () => channel.cancel(consumerTag);
      return {
        seen,
        dropped,
        cancel,
        async stop() {
          await cancel();
          await Promise.all(running);
          await channel.close();
        },
      };
    },
  };
}
