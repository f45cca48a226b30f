import type { CompatibilityChecker, EventVersion, Incompatibility } from '../../contract';
import type { LoadedService } from '../project/system.interface';
import type { ChangeEntry, ChangeList } from './change-list';
import type { Effect } from './report.interface';

const CAVEAT =
  'Known here are only the queries under "documents". A "*" handler, an event class, an inline document, a stream ' +
  'or a service in another repository may read more. "eventbus check --deployed" asks what is deployed.';
const UNKNOWN = 'No consumer of the event is known here; "eventbus check --deployed" finds them.';
const OWN_EVENTS =
  'It has no documents, so it reads every field if it handles its own events. Say whether it does with ' +
  '"extensions.eventbus.handlesOwnEvents", or run "eventbus check --deployed".';

export interface EventHistory {
  readonly before: EventVersion;
  readonly after: EventVersion;
  readonly hasKnownConsumer: boolean;
  /** The event's owner, if it has no documents and nothing says whether it handles its own events. */
  readonly possibleReader: LoadedService | undefined;
}

/**
 * The files do not show handlers, so they show only some consumers. This judges a change for one that reads every
 * field, which no other can be worse off than.
 */
export class UnseenConsumers {
  constructor(
    private readonly checker: CompatibilityChecker,
    private readonly changes: ChangeList,
    private readonly ref: string | undefined,
  ) {}

  reportRemoval(removal: ChangeEntry, event: string): void {
    const message = `It will get no more events. ${UNKNOWN}`;
    this.warn(removal, { name: removal.name, direction: 'old-consumer', event, message });
  }

  report({ before, after, hasKnownConsumer, possibleReader }: EventHistory): void {
    if (before.event === after.event) return;
    const event = after.event.name;
    const risks = [
      ['old-consumer', this.check(before, after)],
      ['new-consumer', this.check(after, before).filter(({ isHarmlessIfQueued }) => !isHarmlessIfQueued)],
    ] as const;

    for (const [direction, incompatibilities] of risks) {
      for (const { name, message, place, cause } of incompatibilities) {
        const entry =
          this.changes.causeOf(cause) ??
          this.changes.add({ name, message: `Event ${event} changed its shape.`, place: after.event.place });
        entry.caveat = CAVEAT;
        const common = { name, direction, event };
        if (!hasKnownConsumer && direction === 'old-consumer') {
          this.warn(entry, { ...common, message: `${message} ${UNKNOWN}` });
        } else if (possibleReader && entry.effects.size === 0) {
          const ref = direction === 'old-consumer' ? this.ref : undefined;
          const service = possibleReader.name;
          this.warn(entry, {
            ...common,
            service,
            assumed: true,
            message: `${message} ${OWN_EVENTS}`,
            place,
            ref,
          });
        }
      }
    }
  }

  private check({ event, contract }: EventVersion, writer: EventVersion): readonly Incompatibility[] {
    const isPolicy = event.access !== undefined;
    return this.checker.check({ event, contract, operation: undefined, isPolicy }, writer).incompatibilities;
  }

  private warn(entry: ChangeEntry, effect: Omit<Effect, 'severity'>): void {
    this.changes.addEffect(entry, { severity: 'warning', ...effect });
  }
}
