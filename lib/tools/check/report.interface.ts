import type { Place } from '../../contract';

/** What `check --json` prints. */
export interface Report {
  readonly ok: boolean;
  readonly services: number;
  readonly events: number;
  readonly findings: readonly Finding[];
  /** Empty without `--against`. */
  readonly changes: readonly Change[];
}

export interface Finding {
  readonly severity: 'error' | 'warning' | 'notice';
  readonly code: 'sdl' | 'document' | 'owner' | 'stale-copy' | 'unchecked' | 'deprecated' | 'unconsumed';
  readonly message: string;
  readonly place?: Place | undefined;
}

export interface Change {
  /** The severity of its worst effect, or `safe` if it has none. */
  readonly severity: 'breaking' | 'warning' | 'safe';
  readonly message: string;
  readonly place?: Place | undefined;
  readonly effects: readonly Effect[];
}

/** What a change does to one consumer or caller. */
export interface Effect {
  readonly severity: 'breaking' | 'warning';
  readonly direction: 'old-consumer' | 'new-consumer' | 'caller';
  /** Undefined for callers that have written no document. */
  readonly service?: string | undefined;
  readonly operation?: string | undefined;
  readonly event?: string | undefined;
  readonly message: string;
  readonly place?: Place | undefined;
  /** The git ref whose file `place` points into, if it is not the work tree's. */
  readonly ref?: string | undefined;
}
