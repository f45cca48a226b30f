import type { Issue, Payload } from '../contract';

export interface EventMetadata {
  /** Shared by everything that follows from one first event. */
  readonly 'x-request-id': string;
  /** The same in every retry, replay and duplicate of one publish. */
  readonly messageId: string;
  /** ISO 8601. */
  readonly publishTime: string;
  /** The `messageId` of the event whose handler published this one. */
  readonly causationId?: string;
  readonly service?: string;
  readonly schemaChecksum?: string;
  readonly [key: string]: string | undefined;
}

export interface ReceivedEvent<TPayload = Payload, TTopic extends string = string> {
  readonly topic: TTopic;
  /** The selected fields, checked, with custom scalars parsed. */
  readonly payload: TPayload;
  readonly metadata: EventMetadata;
  /** The whole payload as it arrived, unchecked. */
  readonly _fullData: Payload;
  /** Bad values in nullable places, which `payload` holds as null. */
  readonly errors: readonly Issue[];
  /** How often the handler has failed on it before. */
  readonly retryCount: number;
  /** Aborts at the handler's `timeout`, when shutdown stops waiting for it, and when the broker takes the event back. */
  readonly signal: AbortSignal;
  readonly subscription: string;
  readonly key: string | undefined;
  readonly headers: Readonly<Record<string, unknown>>;
  readonly routingKey: string;
  /** The `<words>` of the event's routing-key pattern. */
  readonly routingParams: Readonly<Record<string, string>>;
  /** The first `ack` or `nack` wins. */
  readonly ack: () => void;
  /** Counts as a failure. `requeue: false` dead-letters at once. */
  readonly nack: (options?: { requeue?: boolean }) => void;
}

export interface PublishOptions {
  /**
   * Travels with the event, and propagates to whatever its handlers publish. `undefined` stops a key from propagating.
   */
  metadata?: Readonly<Record<string, string | undefined>>;
  /**
   * The caller's own id for this one event, of at most 255 bytes. Publishing it again is a duplicate that an inbox
   * sees. @defaultValue a new UUID
   */
  messageId?: string;
  /** Within one process, a handler takes events with the same key one after another. */
  key?: string;
  /** The broker's headers, for this message alone. */
  headers?: Readonly<Record<string, string | number | boolean>>;
  /** 0 to 255. */
  priority?: number;
  /** @defaultValue true */
  persistent?: boolean;
  /** Reject when nobody subscribes. @defaultValue false */
  mandatory?: boolean;
  /** Values for the `<words>` of the routing-key pattern that the payload does not hold. */
  routingParams?: Readonly<Record<string, string | number>>;
  /** The whole routing key, for a pattern with choices. */
  routingKey?: string;
  /**
   * An open transaction of pg, PGlite or an ORM. The event is published if, and only if, it commits. It needs an outbox
   * or `postgres()`.
   * `false` publishes at once, even inside an ambient transaction. `undefined` is refused, as it is usually a mistake.
   */
  transaction?: object | false;
  /** Milliseconds before any handler gets the event, up to a year. It holds up no other event of its key meanwhile. */
  delay?: number;
  /** In place of `delay`: no handler gets the event before this time. A time in the past means at once. */
  deliverAt?: Date;
}

export interface EventToPublish {
  readonly topic: string;
  readonly payload: unknown;
  readonly options?: PublishOptions | undefined;
}
