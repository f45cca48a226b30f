import type { Problem } from '../contract';
import type { HandlerDefinition, ReceivedEvent } from '../engine';
import { handlerMetadataOf, type EventHandler } from './graphql-event-handler.decorator';
import { asInstance, notAnEvent, topicOfClass, type EventClass } from './graphql-event.decorator';
import type { Marked } from './marked-providers';
import { instanceAccess } from './provider-access';

/** What the engine needs of a `@GraphQLEventHandler` provider. */
export function defineHandler([type, wrapper]: Marked, problems: Problem[]): HandlerDefinition {
  const { events, options } = handlerMetadataOf(type)!;
  const classes = new Map<string, EventClass>();
  const topics = events.flatMap((event) => {
    if (typeof event === 'string') return [event];
    const topic = topicOfClass(event);
    if (topic !== undefined) classes.set(topic, event);
    else problems.push({ message: `Handler "${type.name}" takes ${notAnEvent(event)}` });
    return topic ?? [];
  });
  const withInstance = instanceAccess<EventHandler>(wrapper);
  return {
    name: type.name,
    topics,
    options,
    // A handler of event classes gets all of each event's fields, unless a document selects fewer.
    orEverything: classes.size === topics.length,
    handle(event: ReceivedEvent) {
      const eventClass = classes.get(event.topic);
      if (eventClass) Object.assign(event, { payload: asInstance(eventClass, event.payload) });
      return withInstance(event, (handler) => handler.handle(event));
    },
    onRetryAttemptsExceeded: (event, error) =>
      withInstance(event, (handler) => handler.onRetryAttemptsExceeded?.(event, error)),
  };
}
