import type { Manifest } from './manifest/manifest.interface';
import type { UnreadableError } from './unreadable.error';

/** What the registry, or a folder of manifests, says of a system. Every string in it is someone else's text. */
export interface Deployment {
  /** Each service's most recently started version, and any other that still runs. By service, the newest first. */
  readonly deployed: readonly ServiceVersion[];
  /** Publishers' versions that are no longer deployed. Dead letters may come from them. */
  readonly earlier: readonly ServiceVersion[];
  /** Recent versions that are not the latest and whose instances cannot be counted, so that they may still run. */
  readonly uncounted?: readonly ServiceVersion[];
  /** The last few versions before the deployed ones that were seen to stream or call. By service, the newest first. */
  readonly recent?: readonly ServiceVersion[];
  /** Stopped recent versions, cut down to the handlers that no deployed version has taken over. */
  readonly leftovers?: readonly ServiceVersion[];
  /** Records that may describe something deployed, and cannot be read. */
  readonly unknown: readonly UnknownRecord[];
}

/** Only `manifest` and `file` are known of a version that comes from a file. */
export interface ServiceVersion {
  readonly manifest: Manifest;
  /** Its path in a folder of manifests. */
  readonly file?: string;
  /** Its record's id. Two versions may have one label. */
  readonly id?: string;
  /** When an instance of it last started, by that instance's clock, in ISO 8601. */
  readonly startedAt?: string;
  /** How many instances run, or null if the broker cannot tell. */
  readonly instances?: number | null;
  /** The ids of the versions that it was started against although one breaks the other. */
  readonly conflicts?: readonly string[];
}

export interface UnknownRecord {
  /** The record's id, or a file's name. */
  readonly id: string;
  readonly isFile?: boolean;
  readonly service?: string | undefined;
  readonly reason: UnreadableError['reason'];
  /** A clause, such as "it is not JSON". */
  readonly detail: string;
  readonly instances?: number | null;
}
