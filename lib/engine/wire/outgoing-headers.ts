import type { EventDefinition } from '../../contract';
import type { EventMetadata, PublishOptions } from '../event.interface';
import { Header, textHeader, type Message, type OutgoingMessage } from '../transport';
import { PER_MESSAGE } from './propagation';

const NO_HEADERS: OutgoingMessage['headers'] = Object.freeze({});

/** The headers that an event leaves with. On a bare event they carry its metadata too. */
export function outgoingHeaders(
  event: EventDefinition,
  metadata: EventMetadata,
  given: Pick<PublishOptions, 'headers' | 'metadata'>,
): OutgoingMessage['headers'] {
  // A relay that rewrites the body or the id must not turn a guarded event into one that any pattern may take.
  const isNamed = event.routingKey !== undefined || event.access !== undefined;
  if (!given.headers && !event.bare && !isNamed) return NO_HEADERS;
  const all = new Map<string, string | number | boolean | undefined>(Object.entries(given.headers ?? {}));
  if (event.bare) {
    // The caller's headers win over what has flowed from a handled event, but not over the metadata of this publish.
    for (const name of all.keys()) if (PER_MESSAGE.has(name) || given.metadata?.[name]) all.delete(name);
    const own = [...all.keys()].filter((name) => all.get(name) !== undefined);
    for (const name in metadata) if (!all.has(name)) all.set(name, metadata[name]);
    all.set('x-request-id', all.get('x-request-id') ?? metadata['x-request-id']);
    if (own.length > 0) all.set(Header.ownHeaders, JSON.stringify(own));
  }
  if (isNamed) all.set(Header.topic, event.name);
  return Object.fromEntries(
    [...all].filter(([, value]) => value !== undefined),
  ) as OutgoingMessage['headers'];
}

/** Which of a bare event's headers its publish gave as `headers`. */
export function ownHeaderNames(headers: Message['headers']): string[] {
  const list = textHeader(headers, Header.ownHeaders);
  if (list === undefined) return [];
  try {
    return (JSON.parse(list) as unknown[]).map(String);
  } catch {
    // With a damaged list, any header could be one of them.
    return Object.keys(headers);
  }
}
