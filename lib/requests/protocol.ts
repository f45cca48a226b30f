import { holdsMoreValuesThan, type Issue } from '../contract';
import { parseBody, type EventMetadata } from '../engine';
import { isRecord } from '../util';
import type { RequestErrorCode } from './request.error';

// Services of different releases exchange these, so fields may be added but never changed.

export interface Definition {
  readonly checksum: string;
  /** The dotted path of the SDL's `op0`, `op1`, …. */
  readonly operations: readonly string[];
  readonly sdl: string;
}

/** Without `operation` it asks for the definition alone. */
export interface RequestBody {
  readonly operation?: string;
  readonly args?: unknown;
  /** The checksums of the definitions that the call fits. Under any other, the handler does not run. */
  readonly accepts?: readonly string[];
  /** Milliseconds since the epoch. */
  readonly deadline?: number;
  readonly metadata?: EventMetadata;
  readonly headers?: Readonly<Record<string, unknown>>;
}

export interface ReplyError {
  readonly code: RequestErrorCode;
  readonly message: string;
  readonly issues?: readonly Issue[];
}

/** With `definition`, no handler has run. */
export interface ReplyBody {
  readonly checksum: string;
  readonly definition?: Definition;
  readonly result?: unknown;
  readonly error?: ReplyError;
}

export function encodeBody(body: RequestBody | ReplyBody): Buffer {
  return Buffer.from(JSON.stringify(body));
}

/** Tells without parsing. JSON's punctuation is ASCII, so the bytes need no decoding either. */
export function hasTooManyValues(bytes: Buffer, maxValues: number): boolean {
  return holdsMoreValuesThan(bytes.toString('latin1'), maxValues);
}

export function decodeBody<T extends RequestBody | ReplyBody>(bytes: Buffer): T | undefined {
  const body = parseBody(bytes);
  return isRecord(body) ? (body as unknown as T) : undefined;
}
