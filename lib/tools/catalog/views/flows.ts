import { addTo } from '../../../util';
import { plural } from '../../plural';
import { byText, consumerNames, type SystemEvent } from '../model/collect-events';
import { idOf } from './site';

/** A box in the diagram's middle column: one event, or a group of events. */
export interface Flow {
  readonly label: string;
  readonly preview?: string;
  readonly target: string;
  readonly owners: readonly string[];
  readonly consumers: readonly string[];
}

/** Stands in the owners' column for events that have none. */
export const NO_OWNER = '';
/** With more boxes than this, the diagram no longer fits a screen or two. */
export const MAX_FLOWS = 24;

export function ownersOf({ owners }: SystemEvent): readonly string[] {
  return owners.length > 0 ? owners : [NO_OWNER];
}

export function groupByOwner(events: readonly SystemEvent[]): [string, SystemEvent[]][] {
  return groupBy(events, ownersOf);
}

/** @param onlyConsumer Leaves the events' other consumers out. */
export function eventFlows(events: readonly SystemEvent[], onlyConsumer?: string): Flow[] {
  const flows = events.map((event) => ({
    label: event.name,
    target: idOf('event', event.name),
    owners: ownersOf(event),
    consumers: onlyConsumer === undefined ? consumerNames(event) : [onlyConsumer],
  }));
  return flows.sort((a, b) => byText(a.owners[0]!, b.owners[0]!));
}

/** Bundles the events that take the same route or, where routes are too many, those of one owner. */
export function bundledFlows(events: readonly SystemEvent[]): Flow[] {
  const owners = groupByOwner(events);
  const routes = owners.flatMap(([owner, owned]) =>
    groupBy(owned, (event) => [idOf('route', owner, ...consumerNames(event))]).map(([target, alike]) => {
      if (alike.length === 1) return { ...eventFlows(alike)[0]!, owners: [owner] };
      const names = alike.slice(0, 4).map(({ name }) => name);
      return { ...bundle(owner, alike, target), preview: names.join(', ') + (alike.length > 4 ? ', …' : '') };
    }),
  );
  if (routes.length <= MAX_FLOWS) return routes;
  return owners.map(([owner, owned]) => bundle(owner, owned, idOf('flow', owner)));
}

function bundle(owner: string, events: readonly SystemEvent[], target: string): Flow {
  const consumers = [...new Set(events.flatMap(consumerNames))];
  return { label: plural(events.length, 'event'), target, owners: [owner], consumers };
}

function groupBy(
  events: readonly SystemEvent[],
  keysOf: (event: SystemEvent) => readonly string[],
): [string, SystemEvent[]][] {
  const groups = new Map<string, SystemEvent[]>();
  for (const event of events) {
    for (const key of keysOf(event)) addTo(groups, key, event);
  }
  return [...groups].sort(([a], [b]) => byText(a, b));
}
