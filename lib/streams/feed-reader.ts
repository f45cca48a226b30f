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

export interface EventMatch {
  readonly event: EventDefinition;
  readonly params: Readonly<Record<string, string>>;
}

/**
 * A message from another library does not say which event it is, and its key may fit several. This reader decides by
 * the whole schema, so that the streams which happen to be open have no say in whether a policy applies.
 */
export class FeedReader extends MessageDecoder {
  private readonly eventsWithPatterns: readonly EventDefinition[];
  private readonly resolved = new WeakMap<EventMetadata, readonly EventMatch[]>();
  private readonly warnedOverlaps = new Set<string>();
  private readonly warnedWithheld = new Set<EventDefinition>();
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
    const fitting = this.eventsFitting(message);
    const checksum = ourChecksum(message);
    if (checksum !== undefined && !this.isOfAnotherEvent(checksum, message, fitting))
      return this.isInDoubt(checksum, message, fitting) ? undefined : super.decode(message, interruptions);

    const matches = this.permitted(fitting, message).filter(({ event }) => this.isStreamed(event));
    const first = matches[0]?.event;
    if (!first) return undefined;
    const headers = { ...message.headers, [Header.topic]: first.name };
    const reading = super.decode({ ...message, headers }, interruptions);
    const sameEnvelope = matches.filter(({ event }) => event.bare === first.bare);
    if (reading && sameEnvelope.length > 1) this.resolved.set(reading.metadata, sameEnvelope);
    return reading;
  }

  /** The events that a message which was read with this metadata counts as, if they are more than one. */
  matchesOf(metadata: EventMetadata): readonly EventMatch[] | undefined {
    return this.resolved.get(metadata);
  }

  /**
   * A checksum covers its event's name. That of another event shows that the key is no name: a relay has dropped our
   * header, or another library has passed our metadata on. A guarded event under a key not its own stays excluded.
   */
  private isOfAnotherEvent(
    checksum: string,
    { routingKey }: Message,
    fitting: readonly EventMatch[],
  ): boolean {
    this.byChecksum ??= new Map(
      [...this.runtime.contract.events.values()].map((event) => [event.checksum, event]),
    );
    const source = this.byChecksum.get(checksum);
    if (!source || source.name === routingKey) return false;
    return source.access === undefined || fitting.some(({ event }) => event === source);
  }

  /** With an unknown checksum it may be the event that its key names, or a guarded one with metadata passed on. */
  private isInDoubt(checksum: string, { routingKey }: Message, fitting: readonly EventMatch[]): boolean {
    const named = fitting.find(({ event }) => event.name === routingKey && !event.routingKey)?.event;
    const guarded = fitting.find(({ event }) => event !== named && event.access !== undefined)?.event;
    if (!named || !guarded || isSameSdl(this.runtime.contract, named, checksum)) return false;
    if (this.isStreamed(named) && !this.warnedWithheld.has(named)) {
      this.warnedWithheld.add(named);
      this.runtime.settings.logger.warn(
        `Streams skip messages with the routing key "${named.name}" whose checksum is not that event's ("${checksum}", here "${named.checksum}"), because the key also fits "${guarded.name}", which has an access policy. Give the publisher the same SDL, or make the keys distinct.`,
      );
    }
    return true;
  }

  private eventsFitting({ exchange, routingKey }: Message): EventMatch[] {
    const named = this.runtime.contract.events.get(routingKey);
    const matches: EventMatch[] = named && !named.routingKey ? [{ event: named, params: {} }] : [];
    for (const event of this.eventsWithPatterns) {
      const params = event.routingKey!.match(routingKey);
      if (params) matches.push({ event, params });
    }
    return matches.filter(({ event }) => this.isSameExchange(event.exchange, exchange, routingKey));
  }

  /** A transport reports its own exchange as undefined, even where the SDL names it. If it cannot name it, any may be it. */
  private isSameExchange(
    declared: string | undefined,
    reported: string | undefined,
    routingKey: string,
  ): boolean {
    const { transport } = this.runtime.settings;
    if (declared === reported || !transport.destinationOf) return matchesExchange(declared, reported);
    return (
      transport.destinationOf({ exchange: declared, routingKey }) ===
      transport.destinationOf({ exchange: reported, routingKey })
    );
  }

  /** A guarded event excludes all others. Of two guarded ones, either policy could be the wrong one to ask. */
  private permitted(fitting: readonly EventMatch[], { routingKey }: Message): readonly EventMatch[] {
    const guarded = fitting.filter(({ event }) => event.access !== undefined);
    if (guarded.length === 0 || fitting.length === 1) return fitting;
    const names = fitting.map(({ event }) => `"${event.name}"`).join(' and ');
    if (!this.warnedOverlaps.has(names)) {
      this.warnedOverlaps.add(names);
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
