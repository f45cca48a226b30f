import type { DeadLetterReason } from '../consuming/outcome.interface';

export interface DeadLetter {
  readonly topic: string;
  readonly messageId: string | undefined;
  /** The bytes as they arrived. */
  readonly body: Buffer;
  /** `unknown` for a message that something else put among the dead letters. */
  readonly reason: DeadLetterReason | 'unknown';
  /** The error's name and message, cut to 1,000 bytes. */
  readonly error: string;
  /** The stack of the handler's error and of its causes, in at most 8,000 bytes. Missing if none was stored. */
  readonly stack?: string;
  /** One line for each cause in `stack`, outermost first. */
  readonly causes?: readonly string[];
  readonly retryCount: number;
  /** ISO 8601. */
  readonly failedAt: string | undefined;
}

/** A dead letter with its body decoded. */
export interface DeadLetterDetails extends DeadLetter {
  /** Decompressed and parsed, but not checked against a schema. Undefined if the body is no JSON object, or is over the limits. */
  readonly payload: Record<string, unknown> | undefined;
  /** From the envelope, or from the headers of a bare event. Keys that look like credentials are left out. */
  readonly metadata: Readonly<Record<string, string>>;
  /** From the W3C `traceparent`. */
  readonly traceId: string | undefined;
  /** Selects this dead letter alone, even if its `messageId` is missing or repeated. */
  readonly filter: { readonly fingerprint: string };
}

/** A dead letter must match every key that is set. */
export interface DeadLetterFilter {
  messageId?: string;
  topic?: string;
  reason?: DeadLetterReason | 'unknown';
  /** Text that the error, its code or one of its causes contains. Case matters. */
  error?: string;
  /** Failed at or after this time. A string is an ISO 8601 date, or a time with its zone. */
  since?: Date | string;
  /** Failed at or before this time. */
  until?: Date | string;
  /** The `id` of a group. */
  group?: string;
  /** The ids of groups to leave out. */
  exceptGroups?: readonly string[];
  /** From the `filter` of a dead letter that `page` gave. It selects one dead letter at most. */
  fingerprint?: string;
}

export interface ScanOptions extends DeadLetterFilter {
  /** Ends the call early. It then rejects with the signal's reason, and what it has not reached stays in place. */
  signal?: AbortSignal;
}

export interface ListOptions extends ScanOptions {
  /** Takes only the oldest so many of those that match. */
  limit?: number;
}

export interface ReplayOptions extends ListOptions {
  /** Told how many dead-lettered messages have been picked so far. */
  onProgress?: (count: number) => void;
}

export interface PageOptions extends ScanOptions {
  /** How many of those that match to skip. @defaultValue 0 */
  offset?: number;
  /** @defaultValue 50 */
  limit?: number;
}

export interface GroupsOptions extends ScanOptions {
  /** How many groups to name. The dead letters of all others make one last group, whose `id` is `rest`. @defaultValue 100 */
  maxGroups?: number;
}

export interface DeadLetterPage {
  /** How many dead letters match the filter. */
  readonly total: number;
  /** Oldest first. A page ends early once its bodies take 16 MiB, so the next one starts at `offset + letters.length`. */
  readonly letters: DeadLetterDetails[];
}

/** The dead letters that share a topic, a reason and a kind of error. */
export interface DeadLetterGroup {
  readonly id: string;
  /** Undefined only for the group `rest`, as is `reason`. */
  readonly topic: string | undefined;
  readonly reason: DeadLetterReason | 'unknown' | undefined;
  /** The error and its causes, with `#` in place of ids and numbers. */
  readonly kind: string;
  readonly count: number;
  /** ISO 8601. Undefined if none of its dead letters has a time. */
  readonly firstFailedAt: string | undefined;
  readonly lastFailedAt: string | undefined;
  /** Its oldest dead letter, without the body. */
  readonly example: Omit<DeadLetter, 'body'>;
  /** Selects this group, without the dead letters that fail after `lastFailedAt`. It survives JSON. */
  readonly filter: DeadLetterFilter;
}

/** `subscription` is any service's subscription, or the name of one of this service's handlers. */
export interface DeadLetters {
  /** Oldest first. It removes none of them. */
  list(subscription: string, options?: ListOptions): Promise<DeadLetter[]>;
  /** Sends the dead letters present at the call back to that subscription alone, with their retry counts reset. */
  replay(subscription: string, options?: ReplayOptions): Promise<number>;
  /** Deletes all of them. */
  purge(subscription: string): Promise<number>;
}

/** The type of `bus.deadLetters`. */
export interface DeadLetterQueues extends DeadLetters {
  /** Counts the dead letters by topic, reason and kind of error. The largest group comes first. */
  groups(subscription: string, options?: GroupsOptions): Promise<DeadLetterGroup[]>;
  /** Counts the dead letters that match, and gives some of them with their payload, metadata and trace id. */
  page(subscription: string, options?: PageOptions): Promise<DeadLetterPage>;
  /** Deletes those that match. It refuses an empty filter, an unknown key and an undefined value. */
  purge(subscription: string, filter: ReplayOptions): Promise<number>;
  /** Deletes all of them. */
  purge(subscription: string): Promise<number>;
}
