import type { Payload } from '../../contract';
import {
  completeMetadata,
  metadataInHeaders,
  parseBody,
  topicOf,
  type ConsumeContext,
  type Message,
  type Outcome,
  type PublishContext,
} from '../../engine';
import { addTo, describeError, isRecord } from '../../util';
import type { Contracts, KnownEvent } from './contracts';
import type { HandledEvent, PublishedEvent } from './test-kit.interface';
import { decodePayload } from './wire-payload';

/** The whole payload of a message in its wire form, which `waitFor` matches against. */
export interface SentPayload {
  readonly known: KnownEvent | undefined;
  readonly wire: unknown;
  readonly event: PublishedEvent;
}

export type HistoryEntry =
  | { readonly kind: 'published' | 'delivered'; readonly event: PublishedEvent }
  | { readonly kind: 'handled'; readonly event: HandledEvent }
  | {
      readonly kind: 'refused';
      readonly event: Pick<PublishContext, 'topic' | 'service' | 'metadata'>;
      readonly why: string;
    };

/** What has happened to events in the kit's apps, oldest first. */
export class History {
  entries: HistoryEntry[] = [];
  /** By `messageId`. `kit.clear()` keeps it, because a retry or a replay of an earlier message may still come. */
  private readonly sent = new Map<string, SentPayload[]>();

  constructor(private readonly contracts: Contracts) {}

  addMessage(
    kind: 'published' | 'delivered',
    service: string,
    message: Message & { deliverAt?: number },
  ): void {
    const { key, headers, routingKey, deliverAt } = message;
    const topic = topicOf(message);
    const known = this.contracts.find(topic, service);
    const body = parseBody(message.body);
    const envelope = !known?.event.bare && isRecord(body) && 'payload' in body ? body : undefined;
    const wire = envelope ? envelope.payload : body;
    const metadata = completeMetadata(envelope?.metadata ?? metadataInHeaders(headers), message.messageId);
    const payload = (known ? decodePayload(known, wire) : wire) as Payload;
    const due = deliverAt === undefined ? undefined : { deliverAt: new Date(deliverAt) };
    const event = { topic, payload, metadata, service, key, headers, routingKey, ...due };
    addTo(this.sent, metadata.messageId, { known, wire, event });
    this.entries.push({ kind, event });
  }

  /** The message behind an entry. Several have one id where a caller has given it more than once. */
  sentAs({ topic, metadata }: HistoryEntry['event']): SentPayload | undefined {
    const all = this.sent.get(metadata.messageId) ?? [];
    const isSamePublish = ({ event }: SentPayload): boolean =>
      event.topic === topic &&
      event.metadata.publishTime === metadata.publishTime &&
      event.metadata['x-request-id'] === metadata['x-request-id'];
    return all.find(({ event }) => event.metadata === metadata) ?? all.find(isSamePublish) ?? all.at(-1);
  }

  addRun(
    { topic, payload, metadata, errors, service, handler, retryCount }: ConsumeContext,
    outcome: Outcome,
  ): void {
    this.entries.push({
      kind: 'handled',
      event: { topic, payload, metadata, errors, service, handler, retryCount, outcome },
    });
  }

  addRefusal({ topic, service, metadata }: PublishContext, error: unknown): void {
    this.entries.push({ kind: 'refused', event: { topic, service, metadata }, why: describeError(error) });
  }

  get published(): PublishedEvent[] {
    return this.entries.flatMap(({ kind, event }) => (kind === 'published' ? [event] : []));
  }

  get handled(): HandledEvent[] {
    return this.entries.flatMap(({ kind, event }) => (kind === 'handled' ? [event] : []));
  }
}
