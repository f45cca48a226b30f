import type { ConsumeContext, PublishContext } from '../engine';

/** No event or operation can have this name. */
const UNKNOWN = '(unknown)';
/** A client can call any name, so only this many operations get their own label before a call to them succeeds. */
const MAX_UNCONFIRMED = 100;

/** Keeps the set of topics in labels and span names bounded, whatever routing keys other senders use. */
export class TopicLabels {
  private readonly declared = new Set<string>();
  private readonly unconfirmed = new Set<string>();

  ofPublish({ kind, topic }: PublishContext, hasSucceeded: boolean): string {
    if (kind === 'event' || hasSucceeded) this.declared.add(topic);
    if (this.declared.has(topic)) return topic;
    if (this.unconfirmed.size < MAX_UNCONFIRMED) this.unconfirmed.add(topic);
    return this.unconfirmed.has(topic) ? topic : UNKNOWN;
  }

  ofConsume({ kind, topic, payload, outcome }: ConsumeContext): string {
    // Each of these shows that the message was matched with the schema.
    const isDeclared =
      kind === 'request' ||
      payload !== undefined ||
      outcome?.reason === 'invalid' ||
      outcome?.reason === 'undecodable';
    if (isDeclared) this.declared.add(topic);
    return this.declared.has(topic) ? topic : UNKNOWN;
  }
}
