import {
  attachSource,
  findDigits,
  holdsMoreValuesThan,
  quoteLongIntegers,
  type FoundDigits,
  type Payload,
  type PayloadSource,
} from '../../contract';
import { isRecord, setOwn } from '../../util';
import type { BusSettings } from '../options/bus-settings';
import { bodyText, parseJson, survey } from './body';

export interface DecodedBody {
  /** What the envelope holds under `metadata`, unchecked. A number that parsing would change is given as text. */
  readonly metadata: unknown;
  /** Undefined when the body is refused. An integer that parsing would change is given as text. */
  readonly fullData?: Payload;
  readonly refusal?: { readonly reason: 'undecodable' | 'oversized'; readonly why: string };
}

/** Takes a body apart into its payload and its metadata, within the limits. Never throws. */
export function decodeBody(bytes: Buffer, bare: boolean, settings: BusSettings): DecodedBody {
  const { maxValues } = settings;
  const text = bodyText(bytes) ?? '';
  if (holdsMoreValuesThan(text, maxValues)) {
    const why = `Its body holds more values than limits.maxValues, ${maxValues}.`;
    return { metadata: undefined, refusal: { reason: 'oversized', why } };
  }
  let decoded = decodeOrQuote(text, bytes, bare, settings);
  while (typeof decoded === 'string') decoded = decodeOrQuote(decoded, bytes, bare, settings);
  return decoded;
}

/**
 * If the text has long integers, returns it with those quoted, to be parsed again. That way only one parse is in
 * memory.
 */
function decodeOrQuote(
  text: string,
  bytes: Buffer,
  bare: boolean,
  settings: BusSettings,
): DecodedBody | string {
  const { maxDepth } = settings;
  const body = parseJson(text);
  const metadata = bare ? undefined : metadataOf(body, text);
  const fullData = payloadOf(body, bare);
  if (!fullData) return { metadata, refusal: { reason: 'undecodable', why: whyUndecodable(body, bare) } };

  const finding = survey(fullData, maxDepth);
  if (finding === 'too deep') {
    const why = `Its payload nests deeper than limits.maxDepth, ${maxDepth}.`;
    return { metadata, refusal: { reason: 'oversized', why } };
  }
  const quoted = finding === 'long number' ? quoteLongIntegers(text) : undefined;
  if (quoted !== undefined) return quoted;
  attachSource(fullData, new BodySource(bytes, bare, maxDepth, settings.maxValues));
  return { metadata, fullData };
}

/**
 * Finds the exact digits of a payload's numbers on demand. It keeps only the bytes, which the delivery holds anyway.
 */
class BodySource implements PayloadSource {
  constructor(
    private readonly bytes: Buffer,
    private readonly bare: boolean,
    private readonly maxDepth: number,
    readonly maxValues: number,
  ) {}

  withDigits(): FoundDigits {
    const member = this.bare ? undefined : 'payload';
    return findDigits(bodyText(this.bytes) ?? '', member, this.maxDepth + 1, this.maxValues);
  }
}

function payloadOf(body: unknown, bare: boolean): Payload | undefined {
  if (!isRecord(body)) return undefined;
  const payload = bare ? body : body.payload;
  return isRecord(payload) ? payload : undefined;
}

function metadataOf(body: unknown, text: string): unknown {
  const metadata = isRecord(body) ? body.metadata : undefined;
  if (!isRecord(metadata)) return metadata;
  for (const key in metadata) {
    const value = metadata[key];
    if (typeof value !== 'number' || Number.isSafeInteger(value)) continue;
    const digits = findDigits(text, 'metadata', 2, Infinity);
    if (typeof digits === 'object') digits.forEach((exact, name) => setOwn(metadata, String(name), exact));
    break;
  }
  return metadata;
}

function whyUndecodable(body: unknown, bare: boolean): string {
  if (body === undefined) return 'Its body is not JSON.';
  if (bare || !isRecord(body)) return 'Its body is not a JSON object.';
  return 'Its body has no object under "payload". If the sender publishes the payload alone, declare the event with @event(envelope: BARE).';
}
