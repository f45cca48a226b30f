import {
  formatIssues,
  type EventDefinition,
  type Issue,
  type Payload,
  type Projection,
} from '../../contract';
import type { EventMetadata } from '../event.interface';
import type { Message, Route } from '../message.interface';
import type { BusSettings } from '../options/bus-settings';
import type { DeadLetterReason } from '../outcome.interface';
import { quote } from '../to-error';
import { decodeBody } from '../wire/decode-body';
import { Header, textHeader } from '../wire/header';
import { completeMetadata, metadataInHeaders } from '../wire/metadata';
import { matchesBinding, routesOf } from '../wire/routes';
import type { DriftNotice } from './drift-notice';
import { MAX_DELIVERIES } from './failure-policy';

/** One event that a subscription takes, and what it reads of it. */
export interface Intake {
  readonly event: EventDefinition;
  readonly project: Projection;
  readonly deprecatedFields: readonly string[];
}

interface ReadingBase {
  readonly topic: string;
  readonly metadata: EventMetadata;
  readonly errors: readonly Issue[];
}

export interface Accepted extends ReadingBase {
  readonly intake: Intake;
  readonly payload: Payload;
  readonly fullData: Payload;
  readonly routingParams: Readonly<Record<string, string>>;
}

export interface Refused extends ReadingBase {
  readonly intake?: undefined;
  readonly fullData?: Payload;
  readonly reason: DeadLetterReason;
  readonly error: Error;
}

interface Match {
  readonly intake: Intake;
  readonly params: Readonly<Record<string, string>>;
}

const NO_PARAMS = Object.freeze({});

/** Turns a subscription's messages into checked events. Never throws. */
export class MessageReader {
  routes: readonly Route[] = [];
  private byName = new Map<string, Match>();
  private patterned: readonly Intake[] = [];

  constructor(
    private readonly subscription: string,
    private readonly settings: BusSettings,
    private readonly drift: DriftNotice,
  ) {}

  take(intakes: readonly Intake[]): void {
    const named = intakes.filter(({ event }) => !event.routingKey);
    this.byName = new Map(named.map((intake) => [intake.event.name, { intake, params: NO_PARAMS }]));
    this.patterned = intakes.filter(({ event }) => event.routingKey);
    this.routes = intakes.flatMap(({ event }) => routesOf(event));
  }

  /** Undefined for a message that only the broker's wider binding let through: it is not ours. */
  read(message: Message, interruptions: number): Accepted | Refused | undefined {
    const match = this.match(message);
    if (!match && this.isBound(message)) return undefined;
    const topic = match?.intake.event.name ?? textHeader(message.headers, Header.topic) ?? message.routingKey;
    const { maxMessageBytes } = this.settings;

    // These two come before the body is touched, since parsing may be what kills the process.
    if (interruptions >= MAX_DELIVERIES) {
      const why = `It was delivered ${interruptions} times and never settled. It may be killing its consumer.`;
      return refuse(message, topic, undefined, 'interrupted', why);
    }
    if (message.body.length > maxMessageBytes) {
      const why = `It takes ${message.body.length} bytes, and limits.maxMessageBytes is ${maxMessageBytes}.`;
      return refuse(message, topic, undefined, 'oversized', why);
    }

    const bare = match?.intake.event.bare ?? false;
    const { fullData, metadata: given, refusal } = decodeBody(message.body, bare, this.settings);
    if (!match) return refuse(message, topic, given, 'unexpected', this.howToUnbind(message));
    if (!fullData) return refuse(message, topic, given, refusal!.reason, refusal!.why);

    const { intake, params } = match;
    const metadata = completeMetadata(bare ? metadataInHeaders(message.headers) : given, idOf(message));
    this.drift.observe(intake.event, metadata);
    const errors: Issue[] = [];
    const payload = intake.project(fullData, errors);
    if (!payload)
      return { topic, metadata, errors, fullData, reason: 'invalid', error: new Error(formatIssues(errors)) };
    return { topic, metadata, errors, intake, payload, fullData, routingParams: params };
  }

  private match({ exchange, routingKey, headers }: Message): Match | undefined {
    const named = this.byName.get(routingKey);
    if (named && isOn(named.intake.event.exchange, exchange)) return named;
    // Two events' patterns may overlap; a sender of ours says which event it meant.
    const meant = textHeader(headers, Header.topic);
    for (const intake of this.patterned) {
      if (!isOn(intake.event.exchange, exchange) || (meant ?? intake.event.name) !== intake.event.name)
        continue;
      const params = intake.event.routingKey?.match(routingKey);
      if (params) return { intake, params };
    }
    return undefined;
  }

  private isBound({ exchange, routingKey }: Message): boolean {
    return this.routes.some(
      (route) => isOn(route.exchange, exchange) && matchesBinding(route.binding, routingKey),
    );
  }

  private howToUnbind({ exchange, routingKey }: Message): string {
    const from = exchange === undefined ? '' : ` on the exchange ${quote(exchange)}`;
    return `The handler does not take ${quote(routingKey)}. If it once did, unbind that routing key${from} from "${this.subscription}" on the broker (RabbitMQ: the queue's Bindings in the management UI).`;
  }
}

/** A transport reports its own exchange as undefined, even where the SDL names it. */
function isOn(declared: string | undefined, reported: string | undefined): boolean {
  return reported === undefined || reported === declared;
}

export function idOf(message: Message): string | undefined {
  return textHeader(message.headers, Header.messageId) ?? message.messageId;
}

function refuse(
  message: Message,
  topic: string,
  given: unknown,
  reason: DeadLetterReason,
  why: string,
): Refused {
  const metadata = completeMetadata(given ?? metadataInHeaders(message.headers), idOf(message));
  return { topic, metadata, errors: [], reason, error: new Error(why) };
}
