import type { EventDefinition, Problem } from '../../contract';
import type { Message, Route, Transport } from '../transport';

export function routesOf(event: EventDefinition): Route[] {
  return (event.routingKey?.bindings ?? [event.name]).map((binding) => ({
    exchange: event.exchange,
    binding,
  }));
}

/** Where a message was published, as plugins are told. */
export function addressOf(
  { exchange, routingKey }: Message,
  transport: Transport,
): Pick<Message, 'exchange' | 'routingKey'> & { destination: string | undefined } {
  return { exchange, routingKey, destination: transport.destinationOf?.({ exchange, routingKey }) };
}

export function transportVerdict(
  { name, exchange, routingKey, bare }: EventDefinition,
  transport: Transport,
): ReturnType<NonNullable<Transport['checkEvent']>> {
  return transport.checkEvent?.({ name, exchange, routingKey: routingKey?.source, bare });
}

export function reportUnroutable(event: EventDefinition, transport: Transport, problems: Problem[]): void {
  const verdict = transportVerdict(event, transport);
  if (verdict?.severity === 'error') problems.push({ place: event.place, message: verdict.message });
  if (transport.features.routing || (event.exchange === undefined && !event.routingKey)) return;
  problems.push({
    place: event.place,
    message: `"${event.name}" sets an exchange or a routingKey, which the transport ${transport.name} cannot honour. Remove them from its @event.`,
  });
}
