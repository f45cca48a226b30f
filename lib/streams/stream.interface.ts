import type { DocumentNode } from 'graphql';
import type { Payload } from '../contract';
import type { ReceivedEvent } from '../engine';

/** It has no `_fullData`, so passing it on whole reveals only the selected fields. */
export type StreamedEvent<TPayload = Payload, TTopic extends string = string> = Pick<
  ReceivedEvent<TPayload, TTopic>,
  'topic' | 'payload' | 'metadata' | 'errors' | 'routingKey' | 'routingParams'
>;

/** What a stream needs to know of a generated `ReceivedEvent` type. */
export interface EventShape {
  readonly topic: string;
  readonly payload: unknown;
}

export type StreamedAs<TEvent extends EventShape> = TEvent extends unknown
  ? StreamedEvent<TEvent['payload'], TEvent['topic']>
  : never;

export interface StreamOptions<TEvent extends EventShape = StreamedEvent> {
  /** The user that the app has authenticated. Required for an event with `@event(access:)`. */
  user?: unknown;
  /** The stream's own query, as text or parsed. Never a path. */
  document?: string | DocumentNode;
  /** Which query to use where several select the event. */
  operation?: string;
  /** Drops events before the access policy is asked about them. It sees the selected fields. Not async. */
  filter?(event: StreamedAs<TEvent>): boolean;
  /** Called once the stream receives events. Load your initial state here, so that no change to it is missed. */
  onReady?: () => void;
}

/** The module option `streams`. It applies to all streams of the bus together. */
export interface StreamsOptions {
  /** Milliseconds that `isAdmin` and the policy may take for one event, which is then denied. @defaultValue 10000 */
  policyTimeout?: number;
  /**
   * The estimated heap that events waiting for policies or readers may take. Above it, the streams with the largest backlogs
   * end with an error. @defaultValue 64 MiB
   */
  maxBacklogBytes?: number;
  /**
   * What happens when a policy reads a nullable field that is absent from an event published with other SDL, where it
   * may have been renamed: the event is denied, or the field counts as null. @defaultValue `'deny'`
   */
  absentFields?: 'deny' | 'null';
}

/** Decides who sees a guarded event. `event.payload` holds every field, whatever the stream selects. */
export interface AccessControl {
  readonly names: readonly string[];
  /** Resolves to the policy's answer, as it gave it. */
  ask(policy: string, user: unknown, event: StreamedEvent): Promise<unknown>;
}
