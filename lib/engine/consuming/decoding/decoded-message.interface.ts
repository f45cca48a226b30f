import type { EventDefinition, Issue, Operation, Payload, Projection } from '../../../contract';
import type { EventMetadata } from '../../event.interface';
import type { DeadLetterReason } from '../outcome.interface';

/** One event that a subscription takes, with the fields that its query selects. */
export interface SubscribedEvent {
  readonly event: EventDefinition;
  /** Undefined when every field is read. */
  readonly operation?: Operation | undefined;
  readonly project: Projection;
  readonly deprecatedFields: readonly string[];
}

interface DecodedBase {
  readonly topic: string;
  readonly metadata: EventMetadata;
  readonly errors: readonly Issue[];
}

/** A message that goes to the handler. */
export interface AcceptedMessage extends DecodedBase {
  readonly subscribed: SubscribedEvent;
  readonly payload: Payload;
  readonly fullData: Payload;
  readonly routingParams: Readonly<Record<string, string>>;
}

/** A message that the plugins see, and that is then dead-lettered without running the handler. */
export interface RefusedMessage extends DecodedBase {
  readonly subscribed?: undefined;
  readonly fullData?: Payload;
  readonly reason: DeadLetterReason;
  readonly error: Error;
}

export type DecodedMessage = AcceptedMessage | RefusedMessage;
