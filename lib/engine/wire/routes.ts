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

export function reportUnroutable(event: EventDefinition, transport: Transport, problems: Problem[]): void {
  if (transport.features.routing || (event.exchange === undefined && !event.routingKey)) return;
  problems.push({
    place: event.place,
    message: `"${event.name}" sets an exchange or a routingKey, which the transport ${transport.name} cannot honour. Remove them from its @event.`,
  });
}
