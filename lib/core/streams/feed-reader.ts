import type { EventDefinition } from '../../contract';
import type { DriftNotice } from '../delivery/drift-notice';
import { MessageReader, type Accepted, type Refused } from '../delivery/message-reader';
import { isOn } from '../delivery/route-table';
import type { EventMetadata } from '../event.interface';
import type { Message } from '../message.interface';
import type { Runtime } from '../runtime.interface';
import { quote } from '../to-error';
import { Header, textHeader } from '../wire/header';
import { publishedAs } from '../wire/published-as';

export interface EventMatch {
  readonly event: EventDefinition;
  readonly params: Readonly<Record<string, string>>;
}

/**
 * A message from another library does not say which event it is, and its key may fit several. This reader decides by
 * the whole schema, so that the streams which happen to be open have no say in whether a policy applies.
 */
export class FeedReader extends MessageReader {
  private readonly eventsWithPatterns: readonly EventDefinition[];
  private readonly resolved = new WeakMap<EventMetadata, readonly EventMatch[]>();
  private readonly warnedOverlaps = new Set<string>();

  constructor(
    subscription: string,
    private readonly runtime: Runtime,
    drift: DriftNotice,
    private readonly isStreamed: (event: EventDefinition) => boolean,
  ) {
    super(subscription, runtime.settings, drift);
    this.eventsWithPatterns = [...runtime.contract.events.values()].filter((event) => event.routingKey);
  }

  override read(message: Message, interruptions: number): Accepted | Refused | undefined {
    if (this.eventsWithPatterns.length === 0 || textHeader(message.headers, Header.topic) !== undefined)
      return super.read(message, interruptions);
    const fitting = this.eventsFitting(message);
    if (publishedAs(message) !== undefined) {
      const reading = super.read(message, interruptions);
      if (!reading || !hasLostItsName(reading, fitting)) return reading;
    }

    const matches = this.permitted(fitting, message).filter(({ event }) => this.isStreamed(event));
    const first = matches[0]?.event;
    if (!first) return undefined;
    const headers = { ...message.headers, [Header.topic]: first.name };
    const reading = super.read({ ...message, headers }, interruptions);
    const sameEnvelope = matches.filter(({ event }) => event.bare === first.bare);
    if (reading && sameEnvelope.length > 1) this.resolved.set(reading.metadata, sameEnvelope);
    return reading;
  }

  /** The events that a message which was read with this metadata counts as, if they are more than one. */
  matchesOf(metadata: EventMetadata): readonly EventMatch[] | undefined {
    return this.resolved.get(metadata);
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
    if (declared === reported || !transport.destinationOf) return isOn(declared, reported);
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

/** A relay that drops headers leaves a message of ours with only its checksum to show that it is another event. */
function hasLostItsName({ topic, metadata }: Accepted | Refused, fitting: readonly EventMatch[]): boolean {
  return fitting.some(({ event }) => event.name !== topic && event.checksum === metadata.schemaChecksum);
}
