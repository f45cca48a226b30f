import type { Place } from '../../contract';

/** What `check --json` prints. */
export interface Report {
  readonly ok: boolean;
  readonly services: number;
  readonly events: number;
  readonly findings: readonly Finding[];
  /** How many services are deployed, if the files were compared with them. */
  readonly deployed?: number;
  /** Empty without `--against` and `--deployed`. */
  readonly changes: readonly Change[];
}

export interface Finding {
  readonly severity: 'error' | 'warning' | 'notice';
  readonly code:
    | 'sdl'
    | 'document'
    | 'owner'
    | 'stale-copy'
    | 'unchecked'
    | 'deprecated'
    | 'unconsumed'
    | 'unpublished'
    | 'no-valid-value'
    | 'ignored-arguments'
    | 'api-query'
    | 'older-events'
    | 'not-deployed'
    | 'unreadable'
    | 'unmatched-accept';
  readonly message: string;
  readonly place?: Place | undefined;
  /** What `--accept` takes, if a difference between two versions is the cause. */
  readonly name?: string | undefined;
  readonly accepted?: boolean;
}

export interface Change {
  /** Set on a difference from what is deployed. Any other is one from `--against`. */
  readonly deployed?: true;
  /** What `--accept` takes. */
  readonly name: string;
  /** Set when its name, or that of each effect, is accepted. Its severity stays as it is. */
  readonly accepted?: boolean;
  /** Set on a safe change that would affect a consumer which the check cannot see. */
  readonly caveat?: string;
  /** The severity of its worst effect, or `safe` if it has none. */
  readonly severity: 'breaking' | 'warning' | 'safe';
  readonly message: string;
  readonly place?: Place | undefined;
  readonly effects: readonly Effect[];
}

/** What a change does to one consumer or caller. */
export interface Effect {
  /** The name that a boot gives it. It differs from the change's where a type was renamed too. */
  readonly name?: string | undefined;
  readonly accepted?: boolean;
  readonly severity: 'breaking' | 'warning';
  readonly direction: 'old-consumer' | 'new-consumer' | 'caller';
  /** Undefined for callers that have written no document, and for consumers that are not known. */
  readonly service?: string | undefined;
  /** Set if `service` owns the event and has no documents, so that it may not read it at all. */
  readonly assumed?: true;
  readonly operation?: string | undefined;
  readonly event?: string | undefined;
  readonly handler?: string | undefined;
  /** With `--deployed`: the deployed version on the other side. */
  readonly against?: { readonly service: string; readonly version: string } | undefined;
  /** With `--deployed`: what to do. The message then names both sides itself. */
  readonly advice?: string;
  readonly message: string;
  readonly place?: Place | undefined;
  /** The git ref whose file `place` points into, if it is not the work tree's. */
  readonly ref?: string | undefined;
}
