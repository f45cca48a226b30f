import type { Payload } from '../../contract';
import type { BusSettings } from '../options/bus-settings';
import { isRecord } from '../options/rules';
import { isDeeperThan, parseBody } from './body';

export interface DecodedBody {
  /** What the envelope holds under `metadata`, unchecked. */
  readonly metadata: unknown;
  /** Undefined when the body is refused. */
  readonly fullData?: Payload;
  readonly refusal?: { readonly reason: 'undecodable' | 'oversized'; readonly why: string };
}

/** Takes a body apart into its payload and its metadata, within the limits. Never throws. */
export function decodeBody(bytes: Buffer, bare: boolean, { maxDepth }: BusSettings): DecodedBody {
  const body = parseBody(bytes);
  const envelope = !bare && isRecord(body) ? body : undefined;
  const metadata = envelope?.metadata;
  const fullData = bare ? body : envelope?.payload;
  if (!isRecord(fullData))
    return { metadata, refusal: { reason: 'undecodable', why: whyUndecodable(body, bare) } };
  if (isDeeperThan(fullData, maxDepth)) {
    const why = `Its payload nests deeper than limits.maxDepth, ${maxDepth}.`;
    return { metadata, refusal: { reason: 'oversized', why } };
  }
  return { metadata, fullData };
}

function whyUndecodable(body: unknown, bare: boolean): string {
  if (body === undefined) return 'Its body is not JSON.';
  if (bare || !isRecord(body)) return 'Its body is not a JSON object.';
  return 'Its body has no object under "payload". If the sender publishes the payload alone, declare the event with @event(envelope: BARE).';
}
