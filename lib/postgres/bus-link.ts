import { AsyncLocalStorage } from 'node:async_hooks';
import type { PluginHost } from '../engine';
import type { UnitOfWork } from './unit-of-work';

/** What the inbox and the outbox of one bus share. */
export interface BusLink {
  readonly units: AsyncLocalStorage<UnitOfWork>;
  outboxes: number;
}

const links = new WeakMap<PluginHost, BusLink>();

export function busLink(host: PluginHost): BusLink {
  const link = links.get(host) ?? { units: new AsyncLocalStorage(), outboxes: 0 };
  links.set(host, link);
  return link;
}

export function notListed(name: 'Outbox' | 'Inbox'): Error {
  return new Error(
    `This ${name} belongs to no bus. List the same object under "plugins" in the bus's options, and use it from onModuleInit on.`,
  );
}

export function alreadyInUse(name: 'Outbox' | 'Inbox'): Error {
  return new Error(`This ${name} belongs to a bus that is running. Make a new ${name} for each app.`);
}
