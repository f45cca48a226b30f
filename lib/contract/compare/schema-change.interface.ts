import type { GraphQLType } from 'graphql';
import type { Contract, EventDefinition } from '../contract.interface';
import type { Place } from '../problem';

/** An event as one service's SDL defines it. */
export interface EventVersion {
  readonly event: EventDefinition;
  readonly contract: Contract;
}

/** One difference between two versions of an event or a request. */
export interface SchemaChange {
  /** As `changeName` gives it. */
  readonly name: string;
  readonly kind: 'added' | 'removed' | 'type' | 'required' | 'default' | 'key' | 'deprecation' | 'setting';
  /** What changed: a field, an argument or input field, an enum value, a member, or an implemented interface. */
  readonly target: 'field' | 'input' | 'value' | 'member' | 'interface';
  /** `Type.field`, with the names of the old version. */
  readonly coordinate: string;
  readonly message: string;
  readonly place: Place | undefined;
  /** The old and the new definition. With `aspect`, they match the `cause` of each resulting incompatibility. */
  readonly definitions: readonly object[];
  readonly aspect: string;
  /** Whether callers send what has changed, rather than receive it. */
  readonly isInput?: boolean;
  /** Set on a field that was added as non-null. */
  readonly isRequired?: boolean;
  /** The old and the new type, when the type is what changed. */
  readonly types?: readonly [GraphQLType, GraphQLType];
}
