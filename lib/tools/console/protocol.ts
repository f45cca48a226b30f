// What the server and the page send each other. The browser's code imports it, so it imports nothing.

/** Every call but the page itself must have this header, which no form or link of another site can set. */
export const CALL_HEADER = 'x-eventbus-console';
/** The answer of an instance that did not issue the ticket. The page then asks again, to reach the one that did. */
export const OTHER_INSTANCE = 409;
export const PAGE_SIZE = 25;

export type Action = 'replay' | 'purge';

export interface Filter {
  readonly messageId?: string;
  readonly error?: string;
  readonly fingerprint?: string;
  readonly group?: string;
  readonly exceptGroups?: readonly string[];
}

export interface ServiceView {
  readonly name: string;
  readonly instances: number | null;
  readonly versions: readonly {
    readonly version: string;
    readonly startedAt: string;
    readonly instances: number | null;
  }[];
}

export interface SubscriptionView {
  readonly name: string;
  readonly service: string | null;
  readonly handler: string | null;
  readonly broadcast: boolean;
  readonly instances: number | null;
  readonly unused: boolean | null;
  readonly exists: boolean | null;
  readonly backlog: number | null;
  readonly inFlight: number | null;
  readonly retries: number | null;
  readonly consumers: number | null;
  readonly deadLetters: number | null;
  /** `deadLetters` is from before a scan, which hides them from the broker's count. */
  readonly isCountOld?: boolean;
  readonly note?: string | undefined;
}

export interface StatusView {
  readonly transport: string;
  readonly checkedAt: string;
  readonly warnings: readonly string[];
  readonly services: readonly ServiceView[];
  readonly subscriptions: readonly SubscriptionView[];
}

export interface StatusAnswer {
  /** The last that the broker gave, if it ever gave one. */
  readonly status: StatusView | null;
  /** Why the broker gave none this time. */
  readonly failure: string | null;
  /** What the page tells someone who wants to replay or purge, or null if they may. */
  readonly readOnly: string | null;
  /** Its address, without credentials. */
  readonly broker?: string | undefined;
}

export interface EventView {
  readonly name: string;
  readonly description: string | null;
  readonly deprecation: string | null;
  readonly routingKey: string;
  readonly publishers: readonly string[];
  readonly fields: readonly { readonly name: string; readonly type: string }[];
  readonly readers: readonly {
    readonly service: string;
    /** A handler, or a stream. */
    readonly origin: string;
    /** The payload's own fields that it selects, or null for all. */
    readonly fields: readonly string[] | null;
  }[];
  readonly subscriptions: readonly string[];
}

export interface EventsAnswer {
  readonly events: readonly EventView[];
  readonly warnings: readonly string[];
}

/** Dead letters that one confirmation covers. */
export interface Selection {
  readonly count: number;
  readonly filter: object;
}

export interface GroupView extends Selection {
  readonly id: string;
  readonly topic: string | null;
  readonly reason: string | null;
  /** Of its oldest dead letter. */
  readonly error: string;
  readonly causes: readonly string[];
  readonly firstFailedAt: string | null;
  readonly lastFailedAt: string | null;
}

export interface LetterView {
  readonly fingerprint: string;
  readonly messageId: string | null;
  readonly topic: string;
  readonly error: string;
  readonly stack: string | null;
  readonly retryCount: number;
  readonly failedAt: string | null;
  readonly traceId: string | null;
  readonly metadata: readonly (readonly [string, string])[];
  readonly body: {
    readonly format: 'json' | 'text' | 'hex';
    readonly text: string;
    readonly isCut: boolean;
    /** As stored. */
    readonly bytes: number;
  };
}

/** A long call answers with one of these on each line, until one is done or has failed. */
export interface Progress {
  readonly isDone: boolean;
  readonly failure?: string | undefined;
}

export interface GroupsAnswer extends Progress {
  readonly scanId: string;
  readonly startedAt: string;
  /** How many dead letters were read, whether they match or not. */
  readonly read: number;
  readonly groups: readonly GroupView[];
  readonly all: Selection;
}

export interface LettersAnswer extends Progress {
  readonly read: number;
  readonly letters: readonly LetterView[];
}

export interface ChangeAnswer extends Progress {
  readonly count: number;
  readonly wasStopped: boolean;
}
