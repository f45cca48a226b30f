import type { Names } from '../names';
import { claim } from './claim';
import { claimInOrder } from './claim-in-order';
import { horizon } from './horizon';
import { poll } from './poll';
import { publish } from './publish';
import { publishAtCommit } from './publish-at-commit';
import { route } from './route';
import { routeScheduled } from './route-scheduled';
import { settle } from './settle';
import { subscribe } from './subscribe';
import { tables } from './tables';
import { takePositions } from './take-positions';

/** The first migration. Once it is released nothing in this folder changes: a later version replaces a function. */
export function version1(names: Names): string {
  return [
    tables,
    subscribe,
    route,
    takePositions,
    horizon,
    publish,
    publishAtCommit,
    routeScheduled,
    settle,
    claim,
    claimInOrder,
    poll,
  ]
    .map((part) => part(names))
    .join('\n');
}
