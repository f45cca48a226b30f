// The record that an instance announces is a stored format: instances of other versions read it.
import { parseRoutingPattern } from '../../../contract';
import type { RoutedEvent } from './route-table';

interface StoredRoute {
  readonly event: string;
  readonly exchange?: string | undefined;
  readonly routingKey?: string | undefined;
}

export interface RouteRecord {
  readonly instance: string;
  readonly events: readonly RoutedEvent[];
}

/** `sequence` makes each record of an instance unique. */
export function writeRouteRecord(instance: string, sequence: number, events: readonly RoutedEvent[]): string {
  return JSON.stringify({ instance, sequence, routes: events.map(toStored) });
}

/** Undefined for text that is no such record. */
export function readRouteRecord(text: string): RouteRecord | undefined {
  try {
    const { instance, routes } = JSON.parse(text) as { instance: unknown; routes: StoredRoute[] };
    return { instance: String(instance), events: routes.map(fromStored) };
  } catch {
    return undefined;
  }
}

/** Equal for two events that take the same messages. */
export function routeId(event: RoutedEvent): string {
  return JSON.stringify(toStored(event));
}

function toStored({ name, exchange, routingKey }: RoutedEvent): StoredRoute {
  return { event: name, exchange, routingKey: routingKey?.source };
}

function fromStored({ event, exchange, routingKey }: StoredRoute): RoutedEvent {
  return { name: event, exchange, routingKey: routingKey === undefined ? undefined : patternOf(routingKey) };
}

/**
 * A later version may write patterns that this one cannot parse. They count as matching every key, so nothing is lost.
 */
function patternOf(source: string): RoutedEvent['routingKey'] {
  try {
    return parseRoutingPattern(source);
  } catch {
    return { ...parseRoutingPattern('#'), source };
  }
}
