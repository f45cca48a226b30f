import type { EventDefinition, Problem } from '../../contract';
import type { Message, Route } from '../transport/message.interface';
import type { Transport } from '../transport/transport.interface';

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

/** AMQP topic matching: `*` is one word, `#` any number of words. */
export function matchesBinding(binding: string, key: string): boolean {
  const words = key.split('.');
  // reached[n]: the binding so far matches the key's first n words.
  let reached = [true, ...words.map(() => false)];
  for (const part of binding.split('.')) {
    const next = [part === '#' && reached[0]!];
    words.forEach((word, n) =>
      next.push(part === '#' ? next[n]! || reached[n + 1]! : reached[n]! && (part === '*' || part === word)),
    );
    reached = next;
  }
  return reached[words.length]!;
}
