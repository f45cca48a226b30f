import type { Operation } from '../contract.interface';
import type { Place } from '../problem';
import type { EventVersion } from './schema-change.interface';

/** A consumer's version of an event, and the query that it reads the event with. */
export interface EventReader extends EventVersion {
  /** Undefined when every field is read. */
  readonly operation: Operation | undefined;
  /** It is an access policy. A stream denies an event in which the policy meets a bad or an absent value. */
  readonly isPolicy?: boolean;
}

/** Identifies something in the publisher's SDL that can change. */
export interface SchemaElement {
  /** A type, or an event's field. */
  readonly definition: { readonly name: string };
  /** Such as `type email`, `key email`, `value ADMIN`, `member Card` or `exchange`. */
  readonly aspect: string;
}

/** One way in which a valid event from the publisher does not reach a consumer as it was sent. */
export interface Incompatibility {
  /** The name of the change that causes it, as `changeName` gives it. */
  readonly name: string;
  /** Whether the event may never reach the handler, or reaches it with one field's value in another. */
  readonly isBreaking: boolean;
  /** For an event that was queued before the consumer was updated, this is impossible or is to be expected. */
  readonly isHarmlessIfQueued?: boolean;
  readonly message: string;
  /** What the publisher should do, where no change to the consumer would help. */
  readonly advice?: string;
  readonly place: Place | undefined;
  readonly cause: SchemaElement;
}
