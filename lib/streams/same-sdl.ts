import { checksum, type Contract, type EventDefinition } from '../contract';

const equivalents = new WeakMap<EventDefinition, ReadonlySet<string>>();

/**
 * Whether a publisher's checksum equals ours when `access` is ignored, which changes nothing on the wire. The hash
 * covers `access`, so this computes it without a policy and with each policy that the SDL names.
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
