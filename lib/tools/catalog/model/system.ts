import type { Manifest } from '../../../registry';
import { getOrCreate } from '../../../util';
import type { Service } from '../../project/service.interface';
import { byText, collectEvents, consumerNames, type SystemEvent } from './collect-events';
import { collectRequests, type SystemRequest } from './collect-requests';

export interface SystemService {
  readonly name: string;
  /** Only an `@event(owner:)` names it, so what it consumes is not known. */
  readonly isExternal: boolean;
  readonly publishes: SystemEvent[];
  readonly consumes: SystemEvent[];
}

export interface System {
  readonly services: readonly SystemService[];
  readonly events: readonly SystemEvent[];
  readonly requests: readonly SystemRequest[];
  /** Each service's deployed versions, if the system is described by manifests and not by files. */
  readonly versions?: ReadonlyMap<string, readonly Manifest[]>;
}

export function systemOf(given: readonly Service[]): System {
  const events = collectEvents(given);
  const services = linkServices(
    given.map(({ name }) => name),
    events,
  );
  return { services, events, requests: collectRequests(given) };
}

/** The known services, and the owners that only the events name, each with its events. */
export function linkServices(known: Iterable<string>, events: readonly SystemEvent[]): SystemService[] {
  const names = new Set(known);
  const services = new Map<string, SystemService>();
  const service = (name: string): SystemService =>
    getOrCreate(services, name, () => ({ name, isExternal: !names.has(name), publishes: [], consumes: [] }));
  names.forEach(service);
  for (const event of events) {
    for (const name of event.owners) service(name).publishes.push(event);
    for (const name of consumerNames(event)) service(name).consumes.push(event);
  }
  return [...services.values()].sort((a, b) => byText(a.name, b.name));
}
