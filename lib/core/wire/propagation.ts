import type { EventMetadata } from '../event.interface';
import { RESERVED_HEADER_PREFIX } from './header';

type Keys = Readonly<Record<string, string | undefined>>;

/** These describe one message, so they never flow on to the next. */
export const PER_MESSAGE: ReadonlySet<string> = new Set([
  'messageId',
  'publishTime',
  'causationId',
  'service',
  'schemaChecksum',
]);

/** What flows must fit into the headers of a bare event on every broker, with room left for the caller's own. */
export const MAX_HEADER_VALUE_BYTES = 1024;
const MAX_VALUE_BYTES = 4096;
const MAX_NAME_BYTES = 255;
const MAX_TOTAL_BYTES = 16 * 1024;
const MAX_KEYS = 64;

/** Matched against the end of a name without its punctuation, so that `authorId` and `tokenCount` still flow. */
const CREDENTIAL_NAME =
  /(?:auth|authorization|authentication|bearer|cookies?|credentials?|jwt|pass(?:word|wd|phrase)|secret|signature\d{0,3}|token|(?:api|access|auth|private|secret)key)$/i;
const CREDENTIAL_VALUE = /^(?:Bearer|Basic) [\w.~+/=-]{8,}$/;

/** How other libraries and brokers mark one message's type, format, route and failures. */
const MESSAGE_MARKS = [
  /^(?:json)?__\w+__$/,
  /^(?:ce|cloudevents)[-_:]/i,
  /^(?:specversion|dataschema|datacontenttype)$/i,
  /^content[-_]?(?:type|encoding|length)$/i,
  /^(?:mt-|nservicebus\.|rbs2-|spring[._]|amqp_|kafka_|json_|goog(?:client)?_|x-message-stamp-)/i,
  /^x-(?:(?:first-|last-)?death|delay$|delivery-count|exception-|original-)/i,
  /^(?:CC|BCC|retry-count|origin-exchange)$/,
];

const MAX_CACHED_NAMES = 1000;
const verdicts = new Map<string, boolean>();

const withheld = new WeakMap<EventMetadata, ReadonlySet<string>>();

/** Marks keys of a received event's metadata as belonging to that message alone. */
export function withhold(metadata: EventMetadata, names: readonly string[]): void {
  if (names.length > 0) withheld.set(metadata, new Set(names));
}

/** Copies the custom keys that flow from a handled event. `propagate`, where given, lists the only ones. */
export function propagateKeys(
  from: EventMetadata,
  to: Record<string, string | undefined>,
  propagate: readonly string[] | undefined,
  maxValueBytes = MAX_VALUE_BYTES,
): void {
  let [keys, bytes] = [0, 0];
  for (const key of propagate ?? Object.keys(from)) {
    const value = from[key];
    if (typeof value !== 'string' || !isCustomKey(from, key) || !fits(value, maxValueBytes)) continue;
    if (key.startsWith(RESERVED_HEADER_PREFIX)) continue;
    if (!propagate && (!nameFlows(key) || CREDENTIAL_VALUE.test(value) || withheld.get(from)?.has(key)))
      continue;
    bytes += Buffer.byteLength(key) + Buffer.byteLength(value);
    if (++keys > MAX_KEYS || bytes > MAX_TOTAL_BYTES) return;
    to[key] = value;
  }
}

/** The same object when it holds none. */
export function withoutCredentials(metadata: EventMetadata): EventMetadata {
  let rest: Record<string, string | undefined> | undefined;
  for (const key in metadata) {
    if (isCustomKey(metadata, key) && (isCredentialName(key) || CREDENTIAL_VALUE.test(metadata[key] ?? '')))
      delete (rest ??= { ...metadata })[key];
  }
  return (rest as EventMetadata | undefined) ?? metadata;
}

function isCredentialName(name: string): boolean {
  return CREDENTIAL_NAME.test(name.replace(/[\W_]/g, ''));
}

/** False for the bus's own keys, also under the names that the package graphql-eventbus gives them. */
export function isCustomKey(metadata: Keys, key: string): boolean {
  if (key === 'x-request-id' || PER_MESSAGE.has(key)) return false;
  const value = metadata[key];
  if (value === undefined) return true;
  if (key === 'eventId') return value !== metadata.messageId;
  return key !== 'publishedAt' || value !== metadata.publishTime;
}

export function fits(value: string, maxBytes: number): boolean {
  return value.length * 3 <= maxBytes || Buffer.byteLength(value) <= maxBytes;
}

function nameFlows(name: string): boolean {
  let flows = verdicts.get(name);
  if (flows !== undefined) return flows;
  if (name === '' || !fits(name, MAX_NAME_BYTES)) return false;
  flows = !isCredentialName(name) && !MESSAGE_MARKS.some((mark) => mark.test(name));
  if (verdicts.size >= MAX_CACHED_NAMES) verdicts.clear();
  verdicts.set(name, flows);
  return flows;
}
