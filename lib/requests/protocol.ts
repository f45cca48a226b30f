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
  /** The checksums of the definitions that the call is valid under. An instance with any other declines it. */
  readonly accepts?: readonly string[];
  /** Milliseconds since the epoch. */
  readonly deadline?: number;
  readonly metadata?: EventMetadata;
  readonly headers?: Readonly<Record<string, unknown>>;
  /** The caller retries on other instances when this one declines. Earlier releases omit it, and are forwarded. */
  readonly searching?: true;
}

export interface ReplyError {
  readonly code: RequestErrorCode;
  readonly message: string;
  readonly issues?: readonly Issue[];
}

/** A reply with `definition` declines the request: no handler has run. */
export interface ReplyBody {
  readonly checksum: string;
  readonly definition?: Definition;
  /** Comes with `definition`, and identifies the instance. Earlier releases omit it. */
  readonly instance?: string;
  readonly result?: unknown;
  readonly error?: ReplyError;
}

export function encodeBody(body: RequestBody | ReplyBody): Buffer {
  return Buffer.from(JSON.stringify(body));
}

/** Counts without parsing the JSON. Its punctuation is ASCII, so the bytes need no UTF-8 decoding either. */
export function hasTooManyValues(bytes: Buffer, maxValues: number): boolean {
  return holdsMoreValuesThan(bytes.toString('latin1'), maxValues);
}

export function decodeBody<T extends RequestBody | ReplyBody>(bytes: Buffer): T | undefined {
  const body = parseBody(bytes);
  return isRecord(body) ? (body as unknown as T) : undefined;
}

/** Adds `searching` to a request that has other fields. It is not encoded again, so its values stay as they were sent. */
export function markSearching(request: Buffer): Buffer {
  return Buffer.concat([Buffer.from('{"searching":true,'), request.subarray(request.indexOf('{') + 1)]);
}

/**
 * Identifies the instance that replied. Those without an id count as one for each definition, though there may be more.
 */
export function instanceOf(reply: ReplyBody): string {
  return String(reply.instance ?? reply.checksum);
}
