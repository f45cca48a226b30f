// What the rest of lib/ may use of status and prune.
export { readStatus } from './read-status';
export type { PruneItem } from './plan-prune';
export { hasFailed, Pruner } from './pruner';
