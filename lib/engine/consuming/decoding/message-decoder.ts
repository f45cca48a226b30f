import { formatIssues, type EventDefinition, type Issue } from '../../../contract';
import { matchesBinding, type Message, type Route } from '../../transport';
import type { BusSettings } from '../../options/bus-settings';
import type { DeadLetterReason } from '../outcome.interface';
import { decodeBody, type DecodedBody } from '../../wire/decode-body';
import { inflate } from '../../wire/inflate';
import { messageIdOf, topicOf } from '../../wire/message-identity';
import { completeMetadata, metadataOfHeaders } from '../../wire/metadata';
import { routesOf } from '../../wire/routes';
import type { DecodedMessage, RefusedMessage, SubscribedEvent } from './decoded-message.interface';
import { explainUnexpected } from './explain-unexpected';
import type { SchemaDriftLogger } from './schema-drift-logger';
import { MAX_DELIVERIES } from '../failures/failure-policy';
import { matchesExchange, RouteTable } from '../routing/route-table';

/** Turns a subscription's messages into checked events. Never throws. */
export class MessageDecoder {
  routes: readonly Route[] = [];
  events: readonly EventDefinition[] = [];
  subscribed: readonly SubscribedEvent[] = [];
  private table = new RouteTable<SubscribedEvent>([]);

  constructor(
    private readonly subscription: string,
    private readonly settings: BusSettings,
    private readonly drift: SchemaDriftLogger,
  ) {}

  setEvents(subscribed: readonly SubscribedEvent[]): void {
    this.subscribed = subscribed;
    this.table = new RouteTable(subscribed);
    this.events = subscribed.map(({ event }) => event);
    this.routes = this.events.flatMap(routesOf);
  }

  /** Undefined for a message that is none of the events which this instance takes. */
  decode(message: Message, redeliveries: number): DecodedMessage | undefined {
    const match = this.table.match(message);
    if (!match) return undefined;
    const { entry: subscribed, params } = match;
    const { name: topic, bare } = subscribed.event;

    // This comes before the body is touched, since parsing may be what kills the process.
    if (redeliveries >= MAX_DELIVERIES) {
      const why = `It was delivered ${redeliveries} times and never settled. It may be killing its consumer.`;
      return refuse(message, topic, undefined, 'interrupted', why);
    }
    const { fullData, metadata: given, refusal } = this.readBody(message, bare);
    if (!fullData) return refuse(message, topic, given, refusal!.reason, refusal!.why);

    const metadata = bare
      ? metadataOfHeaders(message, messageIdOf(message))
      : completeMetadata(given, messageIdOf(message));
    this.drift.observe(subscribed.event, metadata);
    const errors: Issue[] = [];
    const payload = subscribed.project(fullData, errors);
    if (!payload)
      return { topic, metadata, errors, fullData, reason: 'invalid', error: new Error(formatIssues(errors)) };
    return { topic, metadata, errors, subscribed, payload, fullData, routingParams: params };
  }

  /** Whether one of this instance's own bindings lets the message through. */
  isBound({ exchange, routingKey }: Message): boolean {
    return this.routes.some(
      (route) => matchesExchange(route.exchange, exchange) && matchesBinding(route.binding, routingKey),
    );
  }

  /** The refusal of a message that has waited in vain for an instance that takes it. */
  refuseUnexpected(message: Message, ignoresKeys: boolean): RefusedMessage {
    const why = explainUnexpected(message, this.subscription, {
      ignoresKeys,
      isBound: this.isBound(message),
    });
    return refuse(message, topicOf(message), this.readBody(message, false).metadata, 'unexpected', why);
  }

  private readBody(message: Message, bare: boolean): DecodedBody {
    const { maxMessageBytes } = this.settings;
    if (message.body.length > maxMessageBytes) {
      const why = `It takes ${message.body.length} bytes, and limits.maxMessageBytes is ${maxMessageBytes}.`;
      return { metadata: undefined, refusal: { reason: 'oversized', why } };
    }
    const body = inflate(message, maxMessageBytes);
    return 'why' in body ? { metadata: undefined, refusal: body } : decodeBody(body, bare, this.settings);
  }
}

function refuse(
  message: Message,
  topic: string,
  given: unknown,
  reason: DeadLetterReason,
  why: string,
): RefusedMessage {
  const id = messageIdOf(message);
  const metadata = given ? completeMetadata(given, id) : metadataOfHeaders(message, id);
  return { topic, metadata, errors: [], reason, error: new Error(why) };
}
