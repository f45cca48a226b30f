import type { EventReader, EventVersion, Incompatibility } from '../../contract';
import { groupBySdl } from '../project/group-by-sdl';
import type { LoadedService, System } from '../project/system.interface';

/** One way of reading one event, and the services that read it that way. */
export interface Reader extends EventReader {
  readonly services: readonly LoadedService[];
}

export function findReaders({ services }: System): Reader[] {
  const readers: Reader[] = [];
  for (const service of services.values()) {
    const { shared, contract } = service;
    for (const operation of contract.operations) {
      readers.push({
        event: shared.events.get(operation.topic)!,
        contract: shared,
        operation,
        services: [service],
      });
    }
    // An access policy sees every field, whatever the stream selects.
    for (const topic of new Set(contract.operations.map(({ topic }) => topic))) {
      const event = shared.events.get(topic)!;
      if (event.access === undefined) continue;
      readers.push({ event, contract: shared, operation: undefined, isPolicy: true, services: [service] });
    }
  }
  const withoutDocuments = [...services.values()].filter(({ readsEverything }) => readsEverything);
  for (const [shared, group] of groupBySdl(withoutDocuments)) {
    for (const event of shared.events.values()) {
      if (!group.some(({ mayRead }) => mayRead(event.name))) continue;
      const reader = { event, contract: shared, operation: undefined, services: group };
      readers.push(reader);
      if (event.access !== undefined) readers.push({ ...reader, isPolicy: true });
    }
  }
  return readers;
}

export function consumersOf({ event, operation, services }: Reader): readonly LoadedService[] {
  return operation
    ? services
    : services.filter(({ readsEverything, mayRead }) => !readsEverything || mayRead(event.name));
}

/** The version of the event that a reader receives. If the publisher's is unknown, the reader's own is assumed. */
export function versionFor({ event, services }: Reader, system: System): EventVersion | undefined {
  const published = system.events.get(event.name);
  if (!published || published.isCertain) return published;
  const shared = system.services.get(services[0]!.name)?.shared;
  const own = shared?.events.get(event.name);
  return shared && own ? { event: own, contract: shared } : published;
}

/** Identifies one incompatibility of one consumer across revisions, even if its lines have moved. */
export function incompatibilityKey(service: string, reader: Reader, { message }: Incompatibility): string {
  return JSON.stringify([service, reader.event.name, reader.operation?.name, message]);
}
