import type { Contract, EventDefinition, Operation } from '../../contract';
import { routesOf } from '../../engine';
import { FORMAT } from '../read-json';
import { bindingKey } from '../records/history-record';
import { sortedBy } from '../sorted';
import type { Manifest, ManifestCall, ManifestRead, ManifestSubscription } from './manifest.interface';
import { printQuery, typeConditionsOf } from './print-query';
import { printSdl } from './select-sdl';

type Sdl = Pick<Contract, 'sdl' | 'events'>;

export interface ManifestInput {
  readonly service: string;
  readonly version: string;
  readonly contract: Sdl;
  /** If what it publishes has SDL of its own. Such a service serves no requests. */
  readonly publisherContract?: Sdl;
  readonly publishes: readonly { readonly event: string; readonly declared: boolean }[];
  readonly serves: readonly string[];
  readonly subscriptions: readonly Omit<ManifestSubscription, 'bindings'>[];
  readonly streams: readonly ManifestRead[];
  readonly calls: readonly ManifestCall[];
}

/** @param operation Undefined if every field is read. An access policy reads every field, whatever the query selects. */
export function readOf(
  event: EventDefinition,
  operation: Operation | undefined,
  inDocuments: boolean,
): ManifestRead {
  const document = operation && event.access === undefined ? printQuery(operation) : null;
  return { event: event.name, checksum: event.checksum, document, inDocuments };
}

export const readKey = ({ event, document }: ManifestRead): string => `${event} ${document ?? ''}`;
export const callKey = ({ operation, service }: ManifestCall): string => `${operation} ${service ?? ''}`;

export function readsOf({
  subscriptions,
  streams,
}: Pick<ManifestInput, 'subscriptions' | 'streams'>): ManifestRead[] {
  return [...subscriptions.flatMap(({ reads }) => reads), ...streams];
}

/** The same input gives the same bytes, whatever the order of its lists. */
export function buildManifest(input: ManifestInput): Manifest {
  const { contract, publisherContract = contract } = input;
  const publishes = sortedBy(input.publishes, ({ event }) => event).map(({ event, declared }) => ({
    event,
    checksum: publisherContract.events.get(event)!.checksum,
    declared,
  }));
  const serves = sortedBy(input.serves, String);
  const calls = sortedBy(input.calls, callKey);
  const reads = readsOf(input);
  return {
    format: FORMAT,
    service: input.service,
    version: input.version,
    publishedSdl: printSdl(publisherContract.sdl, {
      events: publishes.map(({ event }) => event),
      operations: serves,
    }),
    publishes,
    serves,
    consumedSdl: printSdl(contract.sdl, {
      events: reads.map(({ event }) => event),
      operations: calls.filter(({ sdl }) => sdl === null).map(({ operation }) => operation),
      types: reads.flatMap(({ document }) => typeConditionsOf(document)),
    }),
    subscriptions: sortedBy(input.subscriptions, ({ name }) => name).map((subscription) => {
      const { name, handler, broadcast, deadLetter, expires } = subscription;
      const bindings = subscription.reads
        .flatMap(({ event }) => routesOf(contract.events.get(event)!))
        .map(({ exchange, binding }) => ({ exchange: exchange ?? null, key: binding }));
      return {
        ...{ name, handler, broadcast, deadLetter },
        ...(expires && { expires }),
        bindings: sortedBy(bindings, bindingKey),
        reads: sortedBy(subscription.reads, readKey),
      };
    }),
    streams: sortedBy(input.streams, readKey),
    calls,
  };
}
