// Code that users could write against the release, in ways that a comparison of declarations does not cover. It is
// compiled against both versions, and never run. Add to it, but do not change what is here.
import type { AmqpConnection, RabbitMQConfig } from '@golevelup/nestjs-rabbitmq';
import { NEVER, map, type Observable } from 'rxjs';
import {
  EventBus,
  EventbusHealthIndicator,
  GraphQLEventHandler,
  type DeadLetters,
  type EventMetadata,
  type NamedEvent,
  type PublishContext,
  type PublishOptions,
  type RequestChannel,
  type StreamedEvent,
} from 'nestjs-graphql-eventbus';
import type {
  Inbox,
  Outbox,
  OutboxFailures,
  SqlClient,
  SqlTransaction,
} from 'nestjs-graphql-eventbus/postgres';
import { rabbitmq, type RabbitmqOptions } from 'nestjs-graphql-eventbus/rabbitmq';
import type { EventbusTestKit } from 'nestjs-graphql-eventbus/testing';

interface Events {
  Sold: { id: string };
  Paid: { total: number };
}

declare const bus: EventBus;
declare const metadata: EventMetadata;
declare const options: RabbitmqOptions;

export const connection: AmqpConnection | undefined = options.connection;
export const managerOptions: RabbitMQConfig['connectionManagerOptions'] =
  options.config?.connectionManagerOptions;
export const initOptions: RabbitMQConfig['connectionInitOptions'] = options.config?.connectionInitOptions;
export const transport = (config: RabbitMQConfig) => rabbitmq({ connection, config });

export const silent: Pick<EventBus, 'stream'> = { stream: () => NEVER };
export const typedSilent: Partial<EventBus<Events>> = { stream: (topic) => (topic.length ? NEVER : NEVER) };
export const spied: ReturnType<EventBus['stream']> = NEVER;
export const piped = bus.stream<any>('Sold').pipe(map((event) => event.payload));

export class SilentBus extends EventBus {
  override stream(): Observable<never> {
    return NEVER;
  }
}

export class ReplayingBus extends EventBus {
  override stream<TEvent extends { topic: string; payload: unknown } = StreamedEvent>(
    topic: TEvent['topic'] | readonly TEvent['topic'][],
  ) {
    return super.stream<TEvent>(topic).pipe(map((event) => event));
  }
}

export class CountingBus<TEvents> extends EventBus<TEvents> {
  override publish<K extends keyof TEvents & string>(
    topic: K,
    payload: TEvents[K],
    options?: PublishOptions,
  ): Promise<EventMetadata>;
  override publish(event: object, options?: PublishOptions): Promise<EventMetadata | undefined>;
  override async publish(): Promise<EventMetadata> {
    return metadata;
  }

  override publishAll(events: Parameters<EventBus<TEvents>['publishAll']>[0]) {
    return super.publishAll(events);
  }
}

export declare class CountingOutbox<TEvents> extends Outbox<TEvents> {
  publish(context: PublishContext, next: () => Promise<void>): Promise<void>;
  publish<K extends keyof TEvents & string>(
    tx: SqlTransaction,
    topic: K,
    payload: TEvents[K],
    options?: PublishOptions,
  ): Promise<EventMetadata>;
}

export const publishing: Pick<EventBus<Events>, 'publish' | 'publishAll'> = {
  publish: async () => metadata,
  publishAll: async (events) => events.map(() => metadata),
};

export const deadLetters: DeadLetters = {
  list: async (name, { limit } = {}) => (name && limit ? [] : []),
  purge: async (name) => name.length,
  replay: async (name, { limit = 0 } = {}) => name.length + limit,
};
export const realDeadLetters: DeadLetters = bus.deadLetters;
export const failures: Pick<OutboxFailures, 'discard'> = { discard: async (id) => id.length > 0 };
export const requests: Pick<RequestChannel, 'serve'> = {
  async serve(concurrency, answer) {
    await answer(Buffer.alloc(concurrency));
    return { serving: true, stop: async () => undefined };
  },
};
export const inbox: Pick<Inbox, 'once'> = { once: async (event, work) => !!event.signal && !!work };
export const inferredInbox: Pick<Inbox, 'onceIn'> = { onceIn: async (tx, _event, work) => !!work(tx) };
export const spelledInbox: Pick<Inbox, 'onceIn'> = {
  onceIn: async <TOwn extends SqlTransaction>(tx: TOwn, _event: unknown, work: (tx: TOwn) => unknown) =>
    !!work(tx),
};
export const kitMock = (kit: EventbusTestKit): Pick<EventbusTestKit, 'skipRetryDelays'> => ({
  skipRetryDelays: () => kit,
});

export const indicator = new EventbusHealthIndicator(bus);
export const decorator: ReturnType<typeof GraphQLEventHandler> = (target) => void target.name;

export async function generic<TEvents, TTx, K extends keyof TEvents & string>(
  parts: {
    bus: EventBus<TEvents>;
    outbox: Outbox<TEvents>;
    inbox: Inbox<TTx>;
    kit: EventbusTestKit<TEvents>;
  },
  topic: K,
  named: NamedEvent<TEvents>,
  tx: SqlClient,
  work: (tx: TTx) => void,
): Promise<TEvents[K]> {
  const payload: TEvents[K] = parts.kit.sample(topic);
  await parts.bus.publish(topic, payload);
  await parts.bus.publishAll([named]);
  await parts.outbox.publish(tx, topic, payload);
  await parts.inbox.once({ subscription: 'a', metadata, signal: AbortSignal.abort() }, work);
  await parts.kit.deliver(topic, payload);
  return (await parts.kit.waitFor(topic)).payload;
}
