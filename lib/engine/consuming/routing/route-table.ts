import type { EventDefinition } from '../../../contract';
import type { Message } from '../../transport';
import { topicOf } from '../../wire/message-identity';
import { publishedAs } from '../../wire/published-as';

export type RoutedEvent = Pick<EventDefinition, 'name' | 'exchange' | 'routingKey'>;

export interface RouteMatch<TEntry> {
  readonly entry: TEntry;
  readonly params: Readonly<Record<string, string>>;
}

const NO_PARAMS = Object.freeze({});

/**
 * Finds the event that a message belongs to. A message from this library matches only the event it was published as.
 */
export class RouteTable<TEntry extends { readonly event: RoutedEvent }> {
  private readonly byName: ReadonlyMap<string, RouteMatch<TEntry>>;
  private readonly patterned: readonly TEntry[];

  constructor(entries: readonly TEntry[]) {
    const named = entries.filter(({ event }) => !event.routingKey);
    this.byName = new Map(named.map((entry) => [entry.event.name, { entry, params: NO_PARAMS }]));
    this.patterned = entries.filter(({ event }) => event.routingKey);
  }

  match(message: Message): RouteMatch<TEntry> | undefined {
    const { exchange, routingKey } = message;
    const named = this.byName.get(routingKey);
    // A routing pattern can give a key that is another event's name.
    const isNamed = named && topicOf(message) === routingKey;
    if (isNamed && matchesExchange(named.entry.event.exchange, exchange)) return named;
    if (this.patterned.length === 0) return undefined;

    const published = publishedAs(message);
    for (const entry of this.patterned) {
      const { event } = entry;
      if (!matchesExchange(event.exchange, exchange) || (published ?? event.name) !== event.name) continue;
      const params = event.routingKey!.match(routingKey);
      if (params) return { entry, params };
    }
    return undefined;
  }
}

/** A transport reports its default exchange as undefined, even where the SDL names that exchange. */
export function matchesExchange(declared: string | undefined, reported: string | undefined): boolean {
  return reported === undefined || reported === declared;
}
