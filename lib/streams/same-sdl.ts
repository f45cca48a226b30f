import { checksum, type Contract, type EventDefinition } from '../contract';

const equivalents = new WeakMap<EventDefinition, ReadonlySet<string>>();

/**
 * Whether a publisher's checksum is the event's here, apart from `access`, which changes nothing on the wire. A hash
 * cannot be taken apart, so this tries no policy and each one that the SDL names.
 */
export function isSameSdl({ schema, events }: Contract, event: EventDefinition, given: string): boolean {
  if (given === event.checksum) return true;
  if (!equivalents.has(event)) {
    const policies = new Set([undefined, ...[...events.values()].map(({ access }) => access)]);
    const sums = [...policies].map((access) => checksum(schema, event.field, { ...event, access }));
    equivalents.set(event, new Set(sums));
  }
  return equivalents.get(event)!.has(given);
}
