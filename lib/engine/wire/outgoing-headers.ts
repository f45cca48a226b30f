import type { EventDefinition } from '../../contract';
import type { EventMetadata, PublishOptions } from '../event.interface';
import { Header, textHeader, type Message, type OutgoingMessage, type Transport } from '../transport';
import { PER_MESSAGE } from './propagation';

const NO_HEADERS: OutgoingMessage['headers'] = Object.freeze({});

/** The headers that an event leaves with. On a bare event they carry its metadata too. */
export function outgoingHeaders(
  event: EventDefinition,
  metadata: EventMetadata,
  given: Pick<PublishOptions, 'headers' | 'metadata'>,
  bareHeaders?: Transport['bareHeaders'],
): OutgoingMessage['headers'] {
  // An event with an access policy is named too. Otherwise, after a relay has rewritten its body or its id, it would
  // look like another library's message, which any routing pattern may match.
  const isNamed = event.routingKey !== undefined || event.access !== undefined;
  if (!given.headers && !event.bare && !isNamed) return NO_HEADERS;
  const all = new Map<string, string | number | boolean | undefined>(Object.entries(given.headers ?? {}));
  if (event.bare) {
    // The caller's headers win over propagated metadata, but not over the metadata of this publish.
    for (const name of all.keys()) if (PER_MESSAGE.has(name) || given.metadata?.[name]) all.delete(name);
    const own = [...all.keys()].filter((name) => all.get(name) !== undefined);
    for (const name in metadata) if (!all.has(name)) all.set(name, metadata[name]);
    all.set('x-request-id', all.get('x-request-id') ?? metadata['x-request-id']);
    if (own.length > 0) all.set(Header.ownHeaders, JSON.stringify(own));
    for (const name in bareHeaders) all.set(name, bareHeaders[name]);
  }
  if (isNamed) all.set(Header.topic, event.name);
  return Object.fromEntries(
    [...all].filter(([, value]) => value !== undefined),
  ) as OutgoingMessage['headers'];
}

/** The names of the headers that a bare event's publisher passed in the option `headers`. */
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
