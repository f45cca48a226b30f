import type { GroupsAnswer, LettersAnswer } from '../protocol';
import { follow } from './api';
import { Load } from './load';
import { filterOf, type Route } from './route';

/** The dead letters of the subscription that is open. */
export const groups = new Load<GroupsAnswer>();
export const letters = new Load<LettersAnswer>();

const queryOf = (route: Route): Record<string, string> => ({
  subscription: route.name!,
  filter: JSON.stringify(filterOf(route)),
});

function fetchGroups(route: Route, fresh?: 1): Parameters<typeof groups.refresh>[0] {
  return (signal, see) => follow('GET groups', { ...queryOf(route), fresh }, { signal, see });
}

export function wantGroups(route: Route): void {
  groups.want(JSON.stringify(queryOf(route)), fetchGroups(route));
}

export function readAgain(route: Route): void {
  groups.refresh(fetchGroups(route, 1));
}

export function wantLetters(route: Route, group: string): void {
  const query = { ...queryOf(route), scan: groups.value?.scanId, group, offset: route.offset ?? 0 };
  letters.want(JSON.stringify(query), (signal, see) => follow('GET letters', query, { signal, see }));
}

/** For when the broker or the console is back. */
export function retryFailedReading(): void {
  for (const load of [groups, letters]) if (load.failure !== undefined) load.drop();
}

/** The server stops a scan that nobody watches. */
export function stopReading(): void {
  groups.drop();
  letters.drop();
}
