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
}

export function systemOf(given: readonly Service[]): System {
  const events = collectEvents(given);
  const names = new Set(given.map(({ name }) => name));
  const services = new Map<string, SystemService>();
  const service = (name: string): SystemService =>
    getOrCreate(services, name, () => ({ name, isExternal: !names.has(name), publishes: [], consumes: [] }));
  names.forEach(service);
  for (const event of events) {
    for (const name of event.owners) service(name).publishes.push(event);
    for (const name of consumerNames(event)) service(name).consumes.push(event);
  }
  const sorted = [...services.values()].sort((a, b) => byText(a.name, b.name));
  return { services: sorted, events, requests: collectRequests(given) };
}
