import type { ModuleRef } from '@nestjs/core';
import type { EventBus as CqrsEventBus, EventPublisher } from '@nestjs/cqrs';
import type { Problem } from '../../contract';
import type {
  Engine,
  EventMetadata,
  EventToPublish,
  HandlerDefinition,
  PublishOptions,
  ReceivedEvent,
} from '../../engine';
import {
  addTo,
  describeError,
  formatStack,
  isRecord,
  MAX_MILLISECONDS,
  quote,
  settlesWithin,
} from '../../util';
import {
  asInstance,
  notAnEvent,
  topicOfClass,
  topicOfInstance,
  type EventClass,
} from '../graphql-event.decorator';
import { makeCommitsAwaitable, noteSending } from './awaitable-commit';
import { cqrs, installCqrsCommand } from './cqrs-package';
import { RunningHandlers } from './running-handlers';

type Dispatch = (events: object[]) => unknown;

/** Sends `@GraphQLEvent` instances from @nestjs/cqrs to the broker, and the listed ones back into it. */
export class CqrsBridge {
  private readonly listed: ReadonlySet<EventClass>;
  /** Events that local handlers will get from the broker, and so must not get from the local publish as well. */
  private readonly comingBack = new WeakSet<object>();
  private readonly running = new RunningHandlers();
  private handlersTaken = false;
  private local: { dispatch: Dispatch; emit(event: object): void } | undefined;
  private onConnected!: () => void;
  private readonly connected = new Promise<void>((resolve) => (this.onConnected = resolve));

  constructor(
    private readonly engine: Engine,
    listed: readonly EventClass[],
  ) {
    this.listed = new Set(listed);
  }

  /** Every `CqrsModule` registers every handler, so events are handed to the first one alone. */
  connect(
    modules: readonly { eventBus: CqrsEventBus; eventPublisher: EventPublisher; moduleRef: ModuleRef }[],
  ): void {
    for (const { eventBus, eventPublisher, moduleRef } of modules) {
      // A test may have replaced either with a mock.
      if (!eventBus.subject$) continue;
      const local = this.intercept(eventBus);
      if (!this.local && this.listed.size > 0) this.running.observe(eventBus, moduleRef);
      this.local ??= local;
      if (eventPublisher instanceof cqrs!.EventPublisher) makeCommitsAwaitable(eventPublisher);
    }
    this.onConnected();
  }

  /** One handler for each listed event. Only the first call returns them. */
  takeHandlers(problems: Problem[]): HandlerDefinition[] {
    if (this.handlersTaken) return [];
    this.handlersTaken = true;
    if (!cqrs && this.listed.size > 0) {
      problems.push({
        message: `Option "events" passes events to @nestjs/cqrs, which is not installed. Install it: ${installCqrsCommand()}`,
      });
    }
    const byTopic = new Map<string, EventClass[]>();
    for (const type of this.listed) {
      const topic = topicOfClass(type);
      if (topic === undefined) problems.push({ message: `Option "events" lists ${notAnEvent(type)}` });
      else addTo(byTopic, topic, type);
    }
    return [...byTopic].map(([topic, types]) => this.defineHandler(topic, types));
  }

  /** Publishes for this library's `EventBus`, which takes `{ topic, payload }` entries as well as instances. */
  async publish(events: readonly object[], options?: PublishOptions): Promise<EventMetadata[]> {
    if (!Array.isArray(events) || events.some((event) => typeof event !== 'object' || event === null)) {
      throw new TypeError('publishAll takes a list of { topic, payload } entries or of event instances.');
    }
    if (!cqrs) {
      refuseLocalEvents(events);
      return this.route(events, isNamedEvent, options, () => undefined);
    }
    const onceConnected: Dispatch = (local) => this.connected.then(() => this.local?.dispatch(local));
    return this.route(events, isNamedEvent, options, this.local?.dispatch ?? onceConnected);
  }

  /**
   * The handler waits for the event's `@EventsHandler`s, and then acks whatever their outcome. They are not written to
   * run twice, so the module's default timeout only ends the wait and does not count as a failure.
   */
  private defineHandler(topic: string, types: readonly EventClass[]): HandlerDefinition {
    const name = `cqrs.${topic}`;
    const { options, logger } = this.engine.runtime.settings;
    // A timeout under `handlers` wins over this handler's own, and is a failure as it is for any handler.
    const timeout = options.handlers?.[name]?.timeout === undefined ? options.timeout : undefined;
    const handle = async ({ payload, metadata, ack }: ReceivedEvent): Promise<void> => {
      const emit = (event: object): void => this.local?.emit(event);
      const ended = Promise.all(types.map((type) => this.running.track(asInstance(type, payload), emit)));
      if (timeout === undefined) await ended;
      else if (!(await settlesWithin(timeout, ended))) {
        logger.warn(
          `The @EventsHandlers of "${topic}" ${quote(metadata.messageId)} did not end within the timeout of ${timeout} ms. The event is acked, and they run on outside concurrency, key order and draining.`,
        );
      }
      ack();
    };
    return {
      name,
      topics: [topic],
      options: timeout === undefined ? {} : { timeout: MAX_MILLISECONDS },
      orEverything: true,
      handle,
    };
  }

  /** Wraps the CQRS bus's methods instead of replacing its publisher, so that a custom publisher keeps working. */
  private intercept(bus: CqrsEventBus): NonNullable<CqrsBridge['local']> {
    const publish = bus.publish.bind(bus) as (event: object, ...context: unknown[]) => unknown;
    const publishAll = bus.publishAll.bind(bus) as (events: object[], ...context: unknown[]) => unknown;
    const emit = bus.subject$.next.bind(bus.subject$);
    bus.subject$.next = (event) => void (this.comingBack.has(event) || emit(event));
    bus.publish = (event: object, ...context: unknown[]) =>
      isDecorated(event)
        ? this.fromCqrs([event], context[0], () => publish(event, ...context))
        : publish(event, ...context);
    bus.publishAll = (events: object[], ...context: unknown[]) =>
      events?.some(isDecorated)
        ? this.fromCqrs(events, context[0], (local) => publishAll(local, ...context))
        : publishAll(events, ...context);
    return { emit, dispatch: (events) => (events.length === 1 ? publish(events[0]!) : publishAll(events)) };
  }

  /** CQRS code seldom awaits a publish, so a failure is logged as well as returned. */
  private fromCqrs(
    events: readonly object[],
    dispatcherContext: unknown,
    dispatch: Dispatch,
  ): Promise<EventMetadata[]> {
    const topics = [...new Set(events.map(topicOfInstance).filter(Boolean))].join(', ');
    const sent = this.route(events, () => false, this.optionsIn(dispatcherContext), dispatch);
    sent.catch((error: unknown) =>
      this.engine.runtime.settings.logger.error(
        `Publishing ${topics} failed: ${describeError(error)}`,
        formatStack(error),
      ),
    );
    noteSending(events, sent);
    return sent;
  }

  /** A dispatcher context may be meant for a custom publisher, so it counts only where the bus can honour it. */
  private optionsIn(context: unknown): PublishOptions | undefined {
    if (!this.engine.transactions.writer || !isRecord(context) || !Object.hasOwn(context, 'transaction'))
      return undefined;
    return { transaction: context.transaction as PublishOptions['transaction'] };
  }

  /** Local dispatch stays synchronous and in order. It leaves out the decorated events if any of them is invalid. */
  private async route(
    events: readonly object[],
    isNamed: (event: object) => boolean,
    options: PublishOptions | undefined,
    dispatch: Dispatch,
  ): Promise<EventMetadata[]> {
    const remote = events.flatMap((event): EventToPublish[] => {
      const topic = topicOfInstance(event);
      if (topic !== undefined) return [{ topic, payload: { ...event }, options }];
      return isNamed(event) ? [withOptions(event as EventToPublish, options)] : [];
    });
    // The local bus cannot wait, so a scheduled event reaches handlers only through the broker.
    if ((options?.delay ?? options?.deliverAt) !== undefined) {
      if (remote.length === events.length) return this.engine.publishAll(remote);
      throw new TypeError(
        'Only an event that goes to the broker can be scheduled. Put @GraphQLEvent on its class.',
      );
    }
    let valid = false;
    const sent = this.engine.publishAll(remote, () => (valid = true));
    const local = events.filter((event) => (isDecorated(event) ? valid : !isNamed(event)));
    for (const event of local)
      if (this.listed.has(event.constructor as EventClass)) this.comingBack.add(event);
    const dispatched = (async () => local.length > 0 && Promise.all([dispatch(local)].flat()))();
    return (await Promise.all([sent, dispatched]))[0];
  }
}

/** Without @nestjs/cqrs, an event that does not go to the broker would go nowhere. */
function refuseLocalEvents(events: readonly object[]): void {
  const local = events.find((event) => !isDecorated(event) && !isNamedEvent(event));
  if (!local) return;
  throw new TypeError(
    `An instance of ${local.constructor?.name || 'an unnamed class'} would reach nobody. To send it to the broker, put @GraphQLEvent on its class. To handle it in this process: ${installCqrsCommand()}`,
  );
}

/** An entry's own options replace the call's, except that it stays in the call's transaction unless it names one. */
function withOptions(entry: EventToPublish, shared: PublishOptions | undefined): EventToPublish {
  if ('transaction' in entry)
    throw new TypeError(
      'An entry of publishAll takes its transaction under "options": { topic, payload, options: { transaction } }.',
    );
  const { topic, payload, options = shared } = entry;
  const inherits = shared && 'transaction' in Object(shared) && options !== shared && isRecord(options);
  return { topic, payload, options: inherits ? { transaction: shared.transaction, ...options } : options };
}

function isDecorated(event: unknown): boolean {
  return topicOfInstance(event) !== undefined;
}

/** A plain object with either key is meant for the broker, even if the other is missing or misspelt. */
function isNamedEvent(event: object): boolean {
  const prototype = Object.getPrototypeOf(event) as object | null;
  const isPlain = prototype === null || Object.getPrototypeOf(prototype) === null;
  return isPlain && ('topic' in event || 'payload' in event);
}
