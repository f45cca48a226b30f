import {
  compileValueReader,
  formatIssues,
  type Contract,
  type EventDefinition,
  type Projection,
} from '../../contract';
import { describeError } from '../to-error';
import { estimateHeap } from './estimate-heap';
import { watchAbsentFields } from './payload-shape';
import type { SharedEvent } from './shared-event';
import type { StreamSettings } from './stream-settings';
import type { AccessControl } from './stream.interface';
import { WeightedLimiter } from './weighted-limiter';

/** Asks access policies. Everything but a timely `true`, about a payload that was read exactly, denies. */
export class AccessCheck {
  private readonly readers = new Map<EventDefinition, Projection>();
  /** The size of a policy's copy of the event. Undefined for an event that no policy may be asked about. */
  private readonly copySizes = new WeakMap<SharedEvent, number | undefined>();
  /** Each call has its own copy of the event, so a large event cannot go to a thousand calls at once. */
  private readonly calls: WeightedLimiter;

  constructor(
    private readonly contract: Contract,
    private readonly access: AccessControl,
    private readonly settings: StreamSettings,
  ) {
    this.calls = new WeightedLimiter(settings.maxBacklogBytes);
  }

  /** False, and logged, if reading the payload replaces a value with null: a policy could take that for "anyone". */
  isReadable(event: SharedEvent): boolean {
    if (!this.copySizes.has(event)) this.copySizes.set(event, this.measure(event));
    return this.copySizes.get(event) !== undefined;
  }

  /** For a readable event. Calls `decided` once, asynchronously, unless the returned function cancels that first. */
  decide(event: SharedEvent, user: unknown, decided: (allowed: boolean) => void): () => void {
    const { policyTimeout } = this.settings;
    let timer: NodeJS.Timeout | undefined;
    let pending = true;
    const cancel = (): void => {
      pending = false;
      clearTimeout(timer);
      release();
    };
    const finish = (allowed: boolean): void => {
      if (!pending) return;
      cancel();
      decided(allowed);
    };
    const release = this.calls.acquire(this.copySizes.get(event)!, () => {
      timer = setTimeout(() => {
        logDenial(event, 'timeout', `did not answer within streams.policyTimeout, ${policyTimeout} ms`, '.');
        finish(false);
      }, policyTimeout);
      void event.scope(() => this.ask(event, user)).then(finish);
    });
    return cancel;
  }

  private async ask(event: SharedEvent, user: unknown): Promise<boolean> {
    const { access, field } = event.definition;
    let absentField: string | undefined;
    let answer: unknown;
    try {
      const copy = event.copy(this.readerOf(event.definition));
      if (!copy || copy.errors.length > 0) return false;
      if (this.settings.absentFields === 'deny' && hasOtherSdl(event))
        watchAbsentFields(
          this.contract.schema,
          field.type,
          event.data,
          copy.payload,
          (name) => (absentField ??= name),
        );
      answer = await this.access.ask(access!, user, copy);
    } catch (error) {
      logDenial(event, 'threw', 'threw', `: ${describeError(error)}`);
      return false;
    }
    if (absentField !== undefined) {
      const advice = `. Its publisher has other SDL, so the field may have been renamed. Update the SDL here, or publish the field as null.`;
      logDenial(event, 'absent', `read the absent field ${absentField}`, advice);
      return false;
    }
    if (answer && answer !== true) {
      const message = `The access policy "${access}" returned a value of the type ${typeof answer}, so "${field.name}" was denied. Return true to allow an event.`;
      event.logOnce('warn', 'answer', message);
    }
    return answer === true;
  }

  private measure(event: SharedEvent): number | undefined {
    const copy = event.copy(this.readerOf(event.definition));
    if (!copy) return undefined;
    const { malformedType } = event.shape;
    if (copy.errors.length === 0 && malformedType === undefined) return estimateHeap(copy);
    const why = formatIssues(copy.errors) || `Expected an object of the type ${malformedType}.`;
    const message = `${event.subject} was read with errors, so it was denied without asking the access policy "${event.definition.access}": ${why} If its publisher has newer SDL, update the SDL here.`;
    event.logOnce('error', 'unreadable', message);
    return undefined;
  }

  private readerOf(event: EventDefinition): Projection {
    if (!this.readers.has(event))
      this.readers.set(event, compileValueReader(this.contract.schema, event.field.type) as Projection);
    return this.readers.get(event)!;
  }
}

/** A message from another library has no checksum, so only fields that are unknown here show that. */
function hasOtherSdl({ metadata, definition, shape }: SharedEvent): boolean {
  return shape.hasUnknownFields || (metadata.schemaChecksum ?? definition.checksum) !== definition.checksum;
}

function logDenial(event: SharedEvent, kind: string, cause: string, ending: string): void {
  const { access, name } = event.definition;
  event.logOnce('error', kind, `The access policy "${access}" ${cause}, so "${name}" was denied${ending}`);
}
