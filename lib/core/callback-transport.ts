import type { Contract } from '../contract';
import {
  RetryLaterError,
  stringifyUnchecked,
  type Delivery,
  type EventbusPlugin,
  type Message,
  type Outcome,
  type OutgoingMessage,
  type Subscription,
  type SubscriptionSpec,
  type Transport,
  type TransportConnection,
} from '../engine';
import { isRecord } from '../util';
import type { Baggage, DataCb, GraphQLEventbusConfig } from './config.interface';

const stored = (): Promise<never> =>
  Promise.reject(new Error('A broker behind callbacks stores nothing for the bus.'));

/**
 * The user's callbacks as a transport. Nothing is dead-lettered: a failure rejects the promise that `dataCb` returned.
 */
export class CallbackTransport implements Transport {
  readonly name = 'callbacks';
  readonly features = { local: true };
  /**
   * Settles each `dataCb` call. The key is the message's headers, the one object of a delivery that plugins see too.
   */
  private readonly waiting = new WeakMap<object, (error: Error | undefined) => void>();

  /** Goes outside every other plugin, so that `dataCb` settles after all of them. */
  readonly reporter: EventbusPlugin = {
    name: 'callbacks',
    consume: async (context, next) => {
      const settle = this.waiting.get(context.headers)!;
      this.waiting.delete(context.headers);
      await next();
      settle(rejectionOf(context.outcome));
    },
  };

  constructor(
    private readonly config: Pick<GraphQLEventbusConfig, 'publisher' | 'subscriber'>,
    private readonly contract: () => Contract,
  ) {}

  readonly connect = async (): Promise<TransportConnection> => ({
    declare: async (routes) =>
      void (await this.config.publisher?.publishInit?.(routes.map(({ binding }) => binding))),
    send: (message) => this.send(message),
    subscribe: async (spec, receive) => this.subscribe(spec, receive),
    scanDeadLetters: stored,
    purgeDeadLetters: stored,
    removeDeadLetters: stored,
    fault: () => undefined,
    close: async () => undefined,
  });

  private async send({ routingKey: topic, body, headers }: OutgoingMessage): Promise<boolean> {
    const json: unknown = JSON.parse(body.toString());
    const baggage = (this.isBare(topic) ? { payload: json, metadata: headers } : json) as Baggage;
    await this.config.publisher!.publish({ topic, baggage });
    return true;
  }

  private subscribe({ routes }: SubscriptionSpec, receive: (delivery: Delivery) => void): Subscription {
    const dataCb: DataCb = ({ topic, baggage }) =>
      new Promise((resolve, reject) => {
        const message = this.messageOf(String(topic), baggage);
        this.waiting.set(message.headers, (error) => (error ? reject(error) : resolve()));
        receive({
          message,
          interruptions: 0,
          stale: false,
          ack() {},
          release: () => reject(closed()),
          // A `RetryLaterError` goes to the user's broker like any failure, which decides when the event comes again.
          delay: (_headers, _ms, options) => (options?.arbitrary ? Promise.resolve() : stored()),
          park: stored,
        });
      });
    const topics = routes.map(({ binding }) => binding);
    return {
      consuming: true,
      start: async () => void (await this.config.subscriber!.subscribe(topics, dataCb)),
      // The callbacks have no way to unsubscribe, so `dataCb` rejects from here on.
      stop: async () => undefined,
      close: async () => undefined,
    };
  }

  private messageOf(topic: string, baggage: Parameters<DataCb>[0]['baggage']): Message {
    const bare = this.isBare(topic);
    return {
      exchange: undefined,
      routingKey: topic,
      body: Buffer.from(stringifyUnchecked(bare ? baggage?.payload : baggage) ?? ''),
      headers: bare && isRecord(baggage?.metadata) ? { ...baggage.metadata } : {},
      messageId: undefined,
      key: undefined,
    };
  }

  private isBare(topic: string): boolean {
    return this.contract().events.get(topic)?.bare ?? false;
  }
}

function rejectionOf(outcome: Outcome | undefined): Error | undefined {
  if (outcome?.status === 'returned') return closed();
  return outcome?.status === 'retried' ? new RetryLaterError(outcome.delay ?? 0) : outcome?.error;
}

function closed(): Error {
  return new Error('The bus is closed, so the event was not handled.');
}
