import {
  attachSource,
  formatIssues,
  sourceOf,
  type EventDefinition,
  type Issue,
  type Payload,
  type PayloadSource,
  type Projection,
} from '../contract';
import { createCleanScope, quote, type CleanScope } from '../util';
import { withoutCredentials, type EventMetadata, type ReceivedEvent, type Runtime } from '../engine';
import { estimateHeap } from './estimate-heap';
import { inspectPayload, type PayloadShape } from './payload-shape';
import type { StreamedEvent } from './stream.interface';

/** The estimated size of a `SharedEvent` itself, with its async context and routing key. */
const OVERHEAD_BYTES = 1024;

/**
 * One event, kept once for all streams. Policies, filters and subscribers only ever get copies, so none of them can
 * change what another one sees.
 */
export class SharedEvent {
  data: Payload;
  readonly metadata: EventMetadata;
  /** Runs work in the async context in which the event arrived, so that what it publishes carries this metadata. */
  readonly scope: CleanScope = createCleanScope();
  private readonly routingKey: string;
  private inspected: PayloadShape | undefined;
  private estimated: number | undefined;
  private publicMetadata: EventMetadata | undefined;
  private logged: Set<string> | undefined;

  constructor(
    private readonly runtime: Runtime,
    readonly definition: EventDefinition,
    received: ReceivedEvent,
    private readonly routingParams: Readonly<Record<string, string>>,
  ) {
    this.data = received._fullData;
    this.metadata = received.metadata;
    this.routingKey = received.routingKey;
  }

  get shape(): PayloadShape {
    const { schema } = this.runtime.contract;
    return (this.inspected ??= inspectPayload(schema, this.definition.field.type, this.data));
  }

  /** The heap that it takes while it waits. Zero before `compact`. */
  get bytes(): number {
    return this.estimated ?? 0;
  }

  /** Called before the event is queued. It releases the message's body, keeping only the digits of long numbers. */
  compact(): void {
    if (this.estimated !== undefined) return;
    const source = sourceOf(this.data);
    const digits = source?.withDigits();
    if (source) this.data = withSource({ ...this.data }, parsedSource(source.maxValues, digits));
    this.estimated = OVERHEAD_BYTES + estimateHeap([this.data, digits, this.metadata]);
  }

  /** Names the event in the log. */
  get subject(): string {
    return `"${this.definition.name}" ${quote(this.metadata.messageId)}`;
  }

  /** A subscriber may pass the event on to a client, so its copy holds none of the publisher's credentials. */
  copyForSubscriber(project: Projection): StreamedEvent | undefined {
    return this.copy(project, (this.publicMetadata ??= withoutCredentials(this.metadata)));
  }

  /** A new copy with the fields that `project` selects. Undefined, and logged, if they are invalid. */
  copy(project: Projection, metadata = this.metadata): StreamedEvent | undefined {
    const errors: Issue[] = [];
    const { data } = this;
    const own = this.shape.hasScalarObjects ? withSource(copyDeeply(data) as Payload, sourceOf(data)) : data;
    const payload = project(own, errors);
    if (!payload) {
      const message = `${this.subject} is invalid, so streams skip it: ${formatIssues(errors)}`;
      this.logOnce('error', 'invalid', message);
      return undefined;
    }
    return {
      topic: this.definition.name,
      payload,
      metadata: { ...metadata },
      errors,
      routingKey: this.routingKey,
      routingParams: { ...this.routingParams },
    };
  }

  /** Logs each kind of problem once for this event, however many streams run into it. */
  logOnce(level: 'warn' | 'error', kind: string, message: string): void {
    if ((this.logged ??= new Set()).has(kind)) return;
    this.logged.add(kind);
    this.runtime.settings.logger[level](message);
  }
}

/** A separate function, so that the closure does not keep the original body alive. */
function parsedSource(maxValues: number, digits: unknown): PayloadSource {
  return { maxValues, withDigits: () => digits };
}

function withSource(data: Payload, source: PayloadSource | undefined): Payload {
  if (source) attachSource(data, source);
  return data;
}

function copyDeeply(value: unknown): unknown {
  if (typeof value !== 'object' || value === null) return value;
  if (Array.isArray(value)) return value.map(copyDeeply);
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, copyDeeply(item)]));
}
