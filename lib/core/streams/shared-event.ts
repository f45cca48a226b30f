import {
  formatIssues,
  type EventDefinition,
  type Issue,
  type Payload,
  type Projection,
} from '../../contract';
import { createCleanScope, type CleanScope } from '../clean-scope';
import type { EventMetadata, ReceivedEvent } from '../event.interface';
import type { Runtime } from '../runtime.interface';
import { quote } from '../to-error';
import { estimateHeap } from './estimate-heap';
import { inspectPayload, type PayloadShape } from './payload-shape';
import type { StreamedEvent } from './stream.interface';

/** This object, its async context and the routing key. */
const OVERHEAD_BYTES = 1024;

/**
 * One event, kept once for all streams. Policies, filters and subscribers only ever get copies, so none of them can
 * change what another one sees.
 */
export class SharedEvent {
  readonly data: Payload;
  readonly metadata: EventMetadata;
  /** Runs work in the async context in which the event arrived, so that what it publishes carries this metadata. */
  readonly scope: CleanScope = createCleanScope();
  private readonly routingKey: string;
  private inspected: PayloadShape | undefined;
  private estimated: number | undefined;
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
    return (this.inspected ??= inspectPayload(
      this.runtime.contract.schema,
      this.definition.field.type,
      this.data,
    ));
  }

  get bytes(): number {
    return (this.estimated ??= OVERHEAD_BYTES + estimateHeap(this.data) + estimateHeap(this.metadata));
  }

  /** Names the event in the log. */
  get subject(): string {
    return `"${this.definition.name}" ${quote(this.metadata.messageId)}`;
  }

  /** A new copy with the fields that `project` selects. Undefined, and logged, if they are invalid. */
  copy(project: Projection): StreamedEvent | undefined {
    const errors: Issue[] = [];
    const payload = project(this.shape.hasScalarObjects ? copyDeeply(this.data) : this.data, errors);
    if (!payload) {
      this.logOnce(
        'error',
        'invalid',
        `${this.subject} is invalid, so streams skip it: ${formatIssues(errors)}`,
      );
      return undefined;
    }
    return {
      topic: this.definition.name,
      payload,
      metadata: { ...this.metadata },
      errors,
      routingKey: this.routingKey,
      routingParams: { ...this.routingParams },
    };
  }

  /** A thousand streams that meet the same kind of fault in this event log one line. */
  logOnce(level: 'warn' | 'error', kind: string, message: string): void {
    if ((this.logged ??= new Set()).has(kind)) return;
    this.logged.add(kind);
    this.runtime.settings.logger[level](message);
  }
}

function copyDeeply(value: unknown): unknown {
  if (typeof value !== 'object' || value === null) return value;
  if (Array.isArray(value)) return value.map(copyDeeply);
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, copyDeeply(item)]));
}
