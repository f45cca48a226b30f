import type { EventDefinition } from '../contract';
import {
  Header,
  matchesExchange,
  MessageDecoder,
  ourChecksum,
  textHeader,
  type AcceptedMessage,
  type SchemaDriftLogger,
  type EventMetadata,
  type Message,
  type RefusedMessage,
  type Runtime,
} from '../engine';
import { quote } from '../util';
import { isSameSdl } from './same-sdl';

type Exchange = Message['exchange'];

export interface EventMatch {
  readonly event: EventDefinition;
  readonly params: Readonly<Record<string, string>>;
}

/**
 * A message from another library does not name its event, and its routing key may match several. This decoder decides
 * by the whole schema, so whether an access policy applies does not depend on which streams happen to be open.
 */
export class BroadcastDecoder extends MessageDecoder {
  private readonly eventsWithPatterns: readonly EventDefinition[];
  private readonly resolved = new WeakMap<EventMetadata, readonly EventMatch[]>();
  private readonly warned = new Set<string | EventDefinition>();
  private byChecksum: ReadonlyMap<string, EventDefinition> | undefined;

  constructor(
    subscription: string,
    private readonly runtime: Runtime,
    drift: SchemaDriftLogger,
    private readonly isStreamed: (event: EventDefinition) => boolean,
  ) {
    super(subscription, runtime.settings, drift);
    this.eventsWithPatterns = [...runtime.contract.events.values()].filter((event) => event.routingKey);
  }

  override decode(message: Message, interruptions: number): AcceptedMessage | RefusedMessage | undefined {
    if (this.eventsWithPatterns.length === 0 || textHeader(message.headers, Header.topic) !== undefined)
      return super.decode(message, interruptions);
    const candidates = this.matchingEvents(message);
    const checksum = ourChecksum(message);
    if (checksum !== undefined && !this.isOfAnotherEvent(checksum, message, candidates))
      return this.isAmbiguous(checksum, message, candidates)
        ? undefined
        : super.decode(message, interruptions);

    const matches = this.resolveOverlap(candidates, message).filter(({ event }) => this.isStreamed(event));
    const first = matches[0]?.event;
    if (!first) return undefined;
    const headers = { ...message.headers, [Header.topic]: first.name };
    const reading = super.decode({ ...message, headers }, interruptions);
    const sameEnvelope = matches.filter(({ event }) => event.bare === first.bare);
    if (reading && sameEnvelope.length > 1) this.resolved.set(reading.metadata, sameEnvelope);
    return reading;
  }

  /** The events that the message with this metadata matched, if there are several. */
  matchesOf(metadata: EventMetadata): readonly EventMatch[] | undefined {
    return this.resolved.get(metadata);
  }

  /**
   * Whether the checksum belongs to an event other than the one that the routing key names. Then the key is not an
   * event's name: an intermediary has dropped our header, or another library has passed our metadata on. It is false
   * for an event with an access policy whose own key does not match, so that no pattern can pick that event up.
   */
  private isOfAnotherEvent(
    checksum: string,
    { routingKey }: Message,
    candidates: readonly EventMatch[],
  ): boolean {
    this.byChecksum ??= new Map(
      [...this.runtime.contract.events.values()].map((event) => [event.checksum, event]),
    );
    const source = this.byChecksum.get(checksum);
    if (!source || source.name === routingKey) return false;
    return source.access === undefined || candidates.some(({ event }) => event === source);
  }

  /** With an unknown checksum, it may be the event that its key names, or a guarded one with forwarded metadata. */
  private isAmbiguous(checksum: string, { routingKey }: Message, candidates: readonly EventMatch[]): boolean {
    const named = candidates.find(({ event }) => event.name === routingKey && !event.routingKey)?.event;
    const guarded = candidates.find(({ event }) => event !== named && event.access !== undefined)?.event;
    if (!named || !guarded || isSameSdl(this.runtime.contract, named, checksum)) return false;
    if (this.isStreamed(named) && !this.warned.has(named)) {
      this.warned.add(named);
      this.runtime.settings.logger.warn(
        `Streams skip messages with the routing key "${named.name}" whose checksum is not that event's ("${checksum}", here "${named.checksum}"), because the key also fits "${guarded.name}", which has an access policy. Give the publisher the same SDL, or make the keys distinct.`,
      );
    }
    return true;
  }

  private matchingEvents({ exchange, routingKey }: Message): EventMatch[] {
    const named = this.runtime.contract.events.get(routingKey);
    const matches: EventMatch[] = named && !named.routingKey ? [{ event: named, params: {} }] : [];
    for (const event of this.eventsWithPatterns) {
      const params = event.routingKey!.match(routingKey);
      if (params) matches.push({ event, params });
    }
    return matches.filter(({ event }) => this.isSameExchange(event.exchange, exchange, routingKey));
  }

  /**
   * A transport reports its default exchange as undefined, even where the SDL names it. Without `destinationOf`, that
   * name is unknown, so any declared exchange may be the default.
   */
  private isSameExchange(declared: Exchange, reported: Exchange, routingKey: string): boolean {
    const { transport } = this.runtime.settings;
    if (declared === reported || !transport.destinationOf) return matchesExchange(declared, reported);
    return (
      transport.destinationOf({ exchange: declared, routingKey }) ===
      transport.destinationOf({ exchange: reported, routingKey })
    );
  }

  /** An event with an access policy wins over all others. If two have one, neither wins, as either may be wrong. */
  private resolveOverlap(candidates: readonly EventMatch[], { routingKey }: Message): readonly EventMatch[] {
    const guarded = candidates.filter(({ event }) => event.access !== undefined);
    if (guarded.length === 0 || candidates.length === 1) return candidates;
    const names = candidates.map(({ event }) => `"${event.name}"`).join(' and ');
    if (!this.warned.has(names)) {
      this.warned.add(names);
      const result =
        guarded.length === 1
          ? `Streams take such messages only as "${guarded[0]!.event.name}", which has an access policy.`
          : 'More than one has an access policy, so streams skip such messages.';
      this.runtime.settings.logger.warn(
        `The routing key ${quote(routingKey)} of a message from another library fits ${names}. ${result} Make their keys distinct, or have the publisher name the event in the header "${Header.topic}".`,
      );
    }
    return guarded.length === 1 ? guarded : [];
  }
}
