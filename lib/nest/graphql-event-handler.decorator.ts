import 'reflect-metadata';
import type { Payload } from '../contract';
import type { HandlerOptions, ReceivedEvent } from '../engine';
import { isRecord } from '../util';
import type { EventClass } from './graphql-event.decorator';

const HANDLER = Symbol('GraphQLEventHandler');

export interface EventHandler<TEvent = ReceivedEvent<Payload>> {
  handle(event: TEvent): unknown;
  /** Under `AUTO_RETRY`: the event has failed for the last time, and is about to be dead-lettered. */
  onRetryAttemptsExceeded?(event: TEvent, error: Error): unknown;
}

export interface HandlerMetadata {
  readonly events: readonly (string | EventClass)[];
  readonly options: HandlerOptions;
}

type Topic = string | EventClass;

/** Marks a provider whose `handle(event)` gets these events, on a subscription of its own. */
export function GraphQLEventHandler(
  topic: Topic,
  ...rest: Topic[] | [...Topic[], HandlerOptions | undefined]
): (target: abstract new (...args: never[]) => EventHandler<never>) => void {
  const last: unknown = rest.at(-1);
  const hasOptions = rest.length > 0 && (last === undefined || isRecord(last));
  const metadata: HandlerMetadata = {
    events: [topic, ...(hasOptions ? rest.slice(0, -1) : rest)] as Topic[],
    options: (hasOptions && last) || {},
  };
  return (target) => {
    if (Reflect.hasOwnMetadata(HANDLER, target)) {
      throw new TypeError(`${target.name} has @GraphQLEventHandler twice. List all of its events in one.`);
    }
    Reflect.defineMetadata(HANDLER, metadata, target);
  };
}

export function handlerMetadataOf(type: unknown): HandlerMetadata | undefined {
  return typeof type === 'function'
    ? (Reflect.getMetadata(HANDLER, type) as HandlerMetadata | undefined)
    : undefined;
}
